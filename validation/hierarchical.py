"""Eight schools and a Gaussian process of counts, from hierarchical.c, against posteriordb's reference posteriors.

Each parameter's mean, standard deviation and three quantiles must be within 4 standard errors of the reference's.
The errors are those of both sets of draws; the reference's 10,000 count as independent.
"""

import csv
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
from launch import BUILD, DATA, run

REFERENCE_DRAWS = 10_000
BATCHES = 100
MODELS = {
    "eight-schools": ("y,sigma", "-sarp_draws 10000"),
    "gp-poisson": ("x,k", "-process -sarp_draws 10000 -sarp_thin 10"),
}


def score(values: np.ndarray, expected: float) -> float:
    """The error of the mean of values, in standard errors, by batch means."""
    batches = values.reshape(BATCHES, -1).mean(axis=1)
    return float((values.mean() - expected) / np.sqrt(batches.var(ddof=1) / BATCHES + values.var() / REFERENCE_DRAWS))


def compare(draws: np.ndarray, reference: dict[str, str]) -> bool:
    mean, sd = float(reference["mean"]), float(reference["sd"])
    scores = [score(draws, mean), score((draws - mean) ** 2, sd**2)]
    scores += [score(draws < float(reference[f"q{percent}"]), percent / 100) for percent in (5, 50, 95)]
    ess = BATCHES * draws.var() / draws.reshape(BATCHES, -1).mean(axis=1).var(ddof=1)
    worst = np.abs(scores).max()
    print(
        f"{reference['parameter']:14}{draws.mean():8.3f}{mean:10.3f}{draws.std():8.3f}{sd:10.3f}{ess:8.0f}{worst:12.1f}"
    )
    return bool(worst < 4 and ess > 400)


def check(model: str, output: Path) -> bool:
    folder = DATA / "hierarchical" / model
    if not folder.is_dir():
        print(f"{model}: skipped, since the outside data are missing")
        return True
    columns, options = MODELS[model]
    arguments = [
        "-data",
        f"{folder / 'data.csv'}:{columns}",
        "-sarp_output",
        output,
        "-sarp_chains",
        4,
        "-sarp_seed",
        1,
    ]
    result = run(BUILD / "validation" / "hierarchical", *arguments, *options.split(), timeout=3600)
    if result.returncode:
        print(result.stdout, result.stderr)
        return False
    print(f"{model:14}{'mean':>8}{'reference':>10}{'sd':>8}{'reference':>10}{'ESS':>8}{'largest |z|':>12}")
    with h5py.File(output) as file, (folder / "reference.csv").open() as table:
        matches = [
            compare(file["posterior"][row["parameter"].replace("[", "_").rstrip("]")][:].ravel(), row)
            for row in csv.DictReader(table)
        ]
    return bool(matches) and all(matches)


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        passed = [check(model, Path(scratch) / f"{model}.nc") for model in MODELS]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
