"""What an effective draw costs on one core with no tuning option, on grids and meshes, alone and in company."""

import json
import time
from collections.abc import Iterator
from pathlib import Path

import elements
import numpy as np
from hyperparameters import block_map, predictions_covariance
from launch import BUILD, SARP
from measure import Figure, execute, read_table
from problems import Grid
from scipy import sparse
from scipy.io import mmwrite

DRAWS = 2400  # of all chains together


def run(chains: int, count: int, *options: object) -> tuple[str, dict[str, float]]:
    arguments = ["-precision", "A.npz", "-sarp_chains", chains, "-sarp_draws", count // chains, *options]
    ((v, row),) = read_table(execute(BUILD / "benchmarks" / "draws", *arguments)).items()
    return v, row


def draws() -> Iterator[Figure]:
    problems = [
        ("512^2 grid", lambda: Grid(512, 512, shift=0.00038).precision, 7, 3),
        ("64^3 grid", lambda: Grid(64, 64, 64, shift=0.024).precision, 5.5, 3),
        ("Triangles", lambda: elements.precision(2, kappa=10), 9, 4),
        ("Tetrahedra", lambda: elements.precision(3, kappa=10), 9, 4),
    ]
    for title, precision, alone, in_company in problems:
        sparse.save_npz("A.npz", sparse.csr_matrix(precision()), compressed=False)
        for chains, goal in ((1, alone), (8, in_company)):
            v, row = run(chains, DRAWS)
            detail = (
                f"V {v}; {row['draw']:.1f} a draw; ESS {row['ess']:.0f}; MatMult takes {row['matmult']:.1f} ns a row"
            )
            measure = f"{title}, {'one chain' if chains == 1 else 'eight chains'}: MatMults an effective draw"
            yield Figure(measure, row["effective"], detail, at_most=goal)
            if chains == 1:
                limit = 300 if title == "512^2 grid" else None
                yield Figure(f"{title}: set-up and warm-up, in MatMults", row["start"], at_most=limit)
        if title == "Triangles":
            steps = [run(chains, 40 * chains, "-sarp_pc_type", "jacobi")[1]["step"] for chains in (1, 8)]
            measure = "Triangles, V jacobi, eight chains: a step of one, in MatMults"
            yield Figure(measure, steps[1], f"{steps[0]:.2f} for a chain alone", at_most=0.5)


def averages() -> Iterator[Figure]:
    """A whole process, to the ESS of its own worst monitored quantity."""
    side, noise, rng = 128, 0.05, np.random.default_rng(1)
    forward = block_map(side)
    covariance = predictions_covariance(side, forward) + noise**2 * np.eye(forward.shape[0])
    mmwrite("forward.mtx", forward)
    np.savetxt("data.txt", np.linalg.cholesky(covariance) @ rng.standard_normal(len(covariance)))
    options = f"-grid {side},{side} -shift 0.016 -forward forward.mtx -data data.txt -noise_sd {noise}"
    start = time.perf_counter()
    execute(SARP, *options.split(), "-sarp_target_ess", 1000, "-sarp_summary", "run.json")
    seconds, summary = time.perf_counter() - start, json.loads(Path("run.json").read_text())
    detail = f"V {summary['pc_type']}; {summary['draws']} draws"
    yield Figure("128^2 grid with 256 block averages: seconds to an ESS of 1,000", seconds, detail, at_most=10)
