"""A Matern field on a cube of 10^5 and of 10^6 tetrahedra, with 1,000 readings and an unknown sd and noise.

Each run is one command of the program on two ranks, timed from its start until it has an ESS of 100."""

import itertools
import json
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from launch import SARP
from measure import Figure, execute
from scipy.spatial.distance import cdist

READINGS, RANGE, SD, NOISE = 1000, 0.5, 1.0, 0.3
SIDES = 26, 56  # cubes, of six tetrahedra each


def write_cube(side: int) -> None:
    """The vertices inside are moved at random, so that the matrices have no stencil."""
    points = np.mgrid[: side + 1, : side + 1, : side + 1].reshape(3, -1).T.astype(float)
    inside = (points > 0) & (points < side)
    points += inside * np.random.default_rng(1).uniform(-0.15, 0.15, points.shape)
    origins = np.arange(len(points)).reshape(3 * [side + 1])[:-1, :-1, :-1].ravel() + 1
    paths = [np.cumsum([0, *steps]) for steps in itertools.permutations([1, side + 1, (side + 1) ** 2])]
    cells = (origins[:, None, None] + paths).reshape(-1, 4)
    with Path("cube.msh").open("w") as file:
        print("$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(points), sep="\n", file=file)
        np.savetxt(file, np.c_[1 : len(points) + 1, points / side], "%d %.9g %.9g %.9g")
        print("$EndNodes", "$Elements", len(cells), sep="\n", file=file)
        np.savetxt(file, np.c_[np.arange(len(cells)) + 1, cells], "%d 4 2 1 1 %d %d %d %d")
        print("$EndElements", file=file)


def write_readings() -> None:
    """In three dimensions the field's covariance is an exponential."""
    rng = np.random.default_rng(2)
    places = rng.uniform(0.1, 0.9, (READINGS, 3))
    covariance = SD**2 * np.exp(-2 * cdist(places, places) / RANGE) + NOISE**2 * np.eye(READINGS)
    levels = np.linalg.cholesky(covariance) @ rng.standard_normal(READINGS)
    np.savetxt("readings.csv", np.c_[places, levels], delimiter=",", header="x,y,z,level", comments="")


def sample(side: int) -> tuple[float, float, str]:
    """Seconds, the two ranks' peak memory together in GB, and what was found."""
    write_cube(side)
    options = f"-mesh cube.msh -field matern -range {RANGE} -sd_prior default -noise_sd_prior default"
    options += " -locations readings.csv:x,y,z -data readings.csv:level -sarp_target_ess 100 -sarp_summary run.json"
    peaks = Path(f"peaks{side}.txt")
    start = time.perf_counter()
    execute("/usr/bin/time", "-a", "-o", peaks, "-f", "%M", SARP, *options.split(), ranks=2)
    seconds = time.perf_counter() - start
    summary = json.loads(Path("run.json").read_text())
    if not summary["ess_min"] >= 100:
        raise SystemExit(f"The run on {6 * side**3} tetrahedra ended with an ESS of {summary['ess_min']}")
    found = ", ".join(f"{name} {summary['quantities'][name]['mean']:.2f}" for name in ("sd", "noise_sd"))
    return seconds, np.loadtxt(peaks).sum() / 2**20, f"V {summary['pc_type']}; {summary['draws']} draws; {found}"


def tetrahedra() -> Iterable[Figure]:
    write_readings()
    (small_seconds, small_memory, small), (seconds, memory, found) = map(sample, SIDES)
    yield Figure("10^6 tetrahedra: minutes to an ESS of 100", seconds / 60, found, at_most=15)
    yield Figure("10^6 tetrahedra: GB on both ranks together", memory, at_most=4)
    yield Figure("Time over that of 10^5", seconds / small_seconds, f"{small_seconds:.0f} s; {small}", at_most=15)
    yield Figure("Memory over that of 10^5", memory / small_memory, at_most=15)
