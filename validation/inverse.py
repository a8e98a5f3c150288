"""The four inverse problems at full size. Arguments choose among them; pictures go to build/validation."""

import json
import re
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import arviz
import h5py
import numpy as np
import scipy.io
import scipy.sparse.csgraph
from launch import BUILD, DATA, SARP, run
from matplotlib.figure import Figure

EXAMPLES = BUILD / "examples"


@dataclass
class Outcome:
    output: str
    seconds: float
    summary: dict[str, Any]
    mean: np.ndarray
    sd: np.ndarray
    draws: np.ndarray | None


def sample(program: Path, *arguments: object, ranks: int = 1, keep_draws: bool = False) -> Outcome:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = ("-sarp_summary", "run.json", "-sarp_output", "run.nc", "-sarp_store_draws", int(keep_draws))
        start = time.monotonic()
        result = run(program.resolve(), *arguments, *files, ranks=ranks, cwd=folder, timeout=7200)
        seconds = time.monotonic() - start
        if result.returncode:
            sys.exit(result.stdout + result.stderr)
        with h5py.File(folder / "run.nc") as file:
            mean, sd = file["moments/mean"][:], np.sqrt(file["moments/variance"][:])
            draws = file["posterior/x"][:] if keep_draws else None
        return Outcome(result.stdout, seconds, json.loads((folder / "run.json").read_text()), mean, sd, draws)


def judge(label: str, value: float, *, least: float = -np.inf, most: float = np.inf) -> bool:
    met = bool(least <= value <= most)
    goal = f"at most {most:g}" if most < np.inf else f"at least {least:g}"
    print(f"  {label}: {value:.4g} ({goal}){'' if met else '  MISS'}", flush=True)
    return met


def draw(name: str, of: str, outcome: Outcome, *, places: np.ndarray | None = None, photograph: bool = False) -> None:
    figure = Figure(figsize=(7.2, 2.9), layout="constrained")
    panels = (("Mean", outcome.mean, "gray" if photograph else "viridis"), ("Standard deviation", outcome.sd, "magma"))
    for axes, (title, field, colors) in zip(figure.subplots(1, 2), panels, strict=True):
        if places is None:
            square = field.reshape(round(np.sqrt(field.size)), -1)
            shown = axes.imshow(square, cmap=colors, origin="upper" if photograph else "lower")
        else:
            shown = axes.scatter(*places.T, c=field, cmap=colors, s=22)
        axes.set_title(f"{title} of {of}", fontsize=10)
        axes.set_axis_off()
        figure.colorbar(shown, ax=axes)
    (BUILD / "validation").mkdir(exist_ok=True)
    figure.savefig(BUILD / "validation" / f"{name}.png", dpi=90)


def deblur() -> list[bool]:
    outcome = sample(EXAMPLES / "deblur", "-image", (DATA / "images" / "camera.pgm").resolve(), ranks=2)
    print("".join(f"  {line}\n" for line in outcome.output.splitlines() if line.startswith("rms")), end="")
    draw("deblur", "brightness", outcome, photograph=True)
    return [
        judge("least ESS", outcome.summary["ess_min"], least=100),
        judge("seconds on two ranks", outcome.seconds, most=300),
    ]


def solves_per_draw(label: str, seeds: int, *options: object) -> tuple[float, Outcome]:
    """Pooled over seeds, since one run's figure is uncertain by a quarter."""
    outcomes = [sample(EXAMPLES / "permeability", *options, "-sarp_seed", seed) for seed in range(seeds)]
    figures = [float(re.findall(r"PDE solves per effective draw.*: (\S+)", each.output)[0]) for each in outcomes]
    pooled = float(np.average(figures, weights=[each.summary["ess_min"] for each in outcomes]))
    print(f"  {label}: {pooled:.0f} solves per effective draw, from {figures}", flush=True)
    return pooled, outcomes[0]


def permeability() -> list[bool]:
    coarse, _ = solves_per_draw("32^2", 2, "-size", 32)
    fine, outcome = solves_per_draw("128^2", 2, "-size", 128)
    draw("permeability", "log-permeability", outcome)
    # pCN's cost does not depend on the mesh. Its ESS here is about 10, so its figure is rough.
    plain = ("-sarp_type", "pcn", "-sarp_laplace", 0, "-sarp_warmup", 5000, "-sarp_draws", 5000, "-sarp_thin", 20)
    pcn, _ = solves_per_draw("32^2, plain pCN", 1, "-size", 32, *plain)
    return [
        judge("growth from 32^2 to 128^2", fine / coarse, most=1.5),
        judge("share of plain pCN's solves", max(coarse, fine) / pcn, most=0.1),
    ]


def coarse_models() -> list[bool]:
    _, plain = solves_per_draw("129^2", 1, "-size", 129)
    fine_solves, outcome = solves_per_draw("129^2 over 33^2", 1, "-size", 129, "-coarse_size", 33)
    seconds = [sum(each.summary["seconds"].values()) / each.summary["ess_min"] for each in (plain, outcome)]
    print(f"  seconds for an effective draw: {seconds[0]:.2f} and {seconds[1]:.2f}")
    forward, _ = solves_per_draw("129^2 without an adjoint", 1, "-size", 129, "-adjoint", 0, "-sarp_thin", 15)
    return [
        judge("fine solves with a coarse model", fine_solves, most=8),
        judge("solves without an adjoint", forward, most=500),
    ]


def aristoff_bangerth() -> list[bool]:
    folder = (DATA / "aristoff-bangerth").resolve()
    outcome = sample(EXAMPLES / "aristoff_bangerth", "-data", folder / "measurements.txt", "-sarp_draws", 20000)
    draw("aristoff_bangerth", "log theta", outcome)
    found = {int(name[6:]): value for name, value in outcome.summary["quantities"].items() if name[:6] == "theta_"}
    means, errors = np.array([(value["mean"], value["mcse"]) for value in found.values()]).T
    _, published, two_sigma = np.loadtxt(folder / "posterior_means.txt")[list(found)].T
    # Every evaluation has a gradient, and an action of the Hessian counts as one too.
    work = outcome.summary["gradient_evaluations"]
    print(f"  gradients: {work}")
    scores = (means - published) / np.hypot(errors, two_sigma / 2)
    return [
        judge("well-determined means", len(found), least=26),
        judge("rms z-score", np.sqrt(np.mean(scores**2)), most=1.5),
        judge("figure of merit", sum(work.values()) * np.sum((errors / means) ** 2), most=400),
    ]


def lay_out(laplacian: Path) -> np.ndarray:
    """Places in the plane whose distances resemble those in the graph."""
    squares = scipy.sparse.csgraph.shortest_path(abs(scipy.io.mmread(laplacian).tocsr()), unweighted=True) ** 2
    centered = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    values, vectors = np.linalg.eigh(-centered)
    return vectors[:, -2:] * np.sqrt(values[-2:])


def disease() -> list[bool]:
    graph, counts = (DATA.resolve() / "disease" / name for name in ("germany_icar.mtx", "oral.txt"))
    prior = ("-precision", graph, "-shift", 0.01, "-scale", 12)
    likelihood = ("-likelihood", "poisson", "-data", f"{counts}:2", "-exposure", f"{counts}:3")
    outcome = sample(SARP, *prior, *likelihood, "-sarp_draws", 4000, keep_draws=True)
    draw("disease", "log relative risk", outcome, places=lay_out(graph))
    sizes = arviz.ess(arviz.convert_to_dataset(outcome.draws))["x"].values
    return [judge("least ESS of a district", sizes.min(), least=400), judge("seconds", outcome.seconds, most=30)]


def main() -> int:
    results = []
    for check in (disease, deblur, aristoff_bangerth, permeability, coarse_models):
        if sys.argv[1:] and check.__name__ not in sys.argv[1:]:
            continue
        if check not in (permeability, coarse_models) and not DATA.is_dir():
            print(f"Skipped {check.__name__}: {DATA} is missing")
            continue
        print(check.__name__, flush=True)
        results += check()
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
