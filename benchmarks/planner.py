"""The default's CPU time to a fixed ESS, set-up included, against the best V chosen by hand."""

import json
import os
import resource
import subprocess
import time
from collections.abc import Iterable, Iterator
from math import ceil, inf, prod
from pathlib import Path

import numpy as np
from launch import DATA, ENVIRONMENT, SARP, command
from measure import Figure
from scipy import sparse
from scipy.io import mmwrite

ESS = 400
BY_HAND = {
    "jacobi": "-sarp_pc_type jacobi",
    "icc": "-sarp_pc_type icc",
    "multilevel": "-sarp_pc_type multilevel",
    "inverse": "-sarp_pc_type inverse -sarp_pc_factor_max_rows 1000000",
}


def difference(n: int) -> sparse.spmatrix:
    return sparse.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n))


def laplacian(*sizes: int) -> sparse.spmatrix:
    result = sparse.csr_matrix((1, 1))
    for n in sizes:
        result = sparse.kronsum(result, difference(n).T @ difference(n))
    return result


def blur(n: int, width: int) -> sparse.spmatrix:
    offsets = np.arange(-width, width + 1)
    weights = np.exp(-2.0 * (offsets / width) ** 2)
    return sparse.diags(weights / weights.sum(), offsets, shape=(n, n))


def saved(**inputs: sparse.spmatrix | np.ndarray) -> str:
    """Writes the inputs, and gives the options that name them."""
    for option, value in inputs.items():
        if sparse.issparse(value):
            mmwrite(f"{option}.mtx", value)
        else:
            np.savetxt(f"{option}.txt", value)
    return " ".join(f"-{option} {option}.{'mtx' if sparse.issparse(v) else 'txt'}" for option, v in inputs.items())


def problems() -> Iterator[tuple[str, str]]:
    """Each problem's files replace those of the one before."""
    rng = np.random.default_rng(0)
    grids = [((20000,), 1), ((20000,), 1e-4), ((48, 48), 0.01), ((160, 160), 1), ((160, 160), 0.01)]
    grids += [((160, 160), 1e-4), ((12, 12, 12), 0.01), ((28, 28, 28), 1), ((28, 28, 28), 0.02), ((28, 28, 28), 1e-4)]
    for sizes, shift in grids:
        yield f"Grid {' x '.join(map(str, sizes))} + {shift:g} I", f"-grid {','.join(map(str, sizes))} -shift {shift}"
    for name in ("494_bus", "bcsstk15", "nos7", "gr_30_30"):
        if (path := DATA / "matrices" / "spd" / f"{name}.mtx").exists():
            yield f"The matrix {name}", f"-precision {path}"

    for sizes in ((23, 23), (24, 24, 24)):
        d = prod(sizes)
        forward = sparse.vstack([sparse.eye(d), np.ones((1, d))])
        files = saved(forward=forward, data=np.append(rng.normal(size=d), 0), noise_sd=np.append(np.full(d, 0.3), 1e-3))
        yield f"A sum to zero, d = {d}", f"-grid {','.join(map(str, sizes))} -shift 1e-3 -scale 10 {files}"
    for sizes in ((72, 72), (18, 18, 18)):
        d = prod(sizes)
        prior = sparse.block_diag([10 * laplacian(*sizes) + 0.1 * sparse.eye(d), [[0.01]]])
        files = saved(precision=prior, forward=sparse.hstack([sparse.eye(d), np.ones((d, 1))]), data=rng.poisson(3, d))
        yield f"Counts with an intercept, d = {d + 1}", f"{files} -likelihood poisson"
    yield "Counts on a 40 x 40 grid", f"-grid 40,40 -shift 0.01 {saved(data=rng.poisson(5, 1600))} -likelihood poisson"
    files = saved(data=rng.integers(0, 2, 2500))
    yield "Binary data on a 50 x 50 grid", f"-grid 50,50 -shift 0.01 -scale 3 {files} -likelihood bernoulli"

    second = difference(19999) @ difference(20000)
    files = saved(precision=1e10 * second.T @ second, data=rng.normal(size=20000))
    yield "A second-order random walk", f"{files} -noise_sd 0.3"
    stiffness = laplacian(40, 40) + 0.02 * sparse.eye(1600)
    nodes = rng.choice(1599, 100, replace=False)
    points = (0.3 * sparse.eye(1600) + 0.7 * sparse.eye(1600, k=1)).tocsr()[nodes]
    files = saved(precision=stiffness @ stiffness, forward=points, data=rng.normal(size=100))
    yield "Precise point data on a Matérn field", f"{files} -noise_sd 1e-5"
    files = saved(forward=sparse.eye(14400).tocsr()[rng.choice(14400, 800, replace=False)], data=rng.normal(size=800))
    yield "Noisy point data on a 120 x 120 grid", f"-grid 120,120 -shift 1e-3 {files} -noise_sd 0.5"
    files = saved(forward=blur(2000, 20), data=rng.normal(size=2000))
    yield "A blurred signal", f"-grid 2000 -shift 0.01 {files} -noise_sd 0.01"
    files = saved(forward=sparse.kron(blur(64, 2), blur(64, 2)), data=rng.normal(size=4096))
    yield "A blurred 64 x 64 image", f"-grid 64,64 -shift 0.01 {files} -noise_sd 0.05"
    edges = sparse.vstack(
        [sparse.kron(sparse.eye(100), difference(100)), sparse.kron(difference(100), sparse.eye(100))]
    )
    contrast = edges.T @ sparse.diags(np.exp(2 * rng.normal(size=edges.shape[0]))) @ edges
    yield "Rough coefficients on a 100 x 100 grid", f"{saved(precision=contrast)} -shift 0.01"


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(options: str, limit: float = 100) -> tuple[float, float, str]:
    """The CPU time of set-up, warm-up and sampling, that of the whole process, and V. A run that takes more than the
    limit, or fails, has an infinite time."""
    summary = Path("summary.json")
    summary.unlink(missing_ok=True)
    line = command(SARP, *options.split(), "-sarp_target_ess", ESS, "-sarp_draws", 1000000, "-sarp_summary", summary)
    began, used = time.perf_counter(), cpu_seconds()
    with subprocess.Popen(line, env=ENVIRONMENT, stdout=subprocess.DEVNULL) as process:
        resource.prlimit(process.pid, resource.RLIMIT_CPU, (ceil(limit), ceil(limit)))
    wall, cpu = time.perf_counter() - began, cpu_seconds() - used
    if process.returncode != os.EX_OK:
        return inf, cpu, ""
    results = json.loads(summary.read_text())
    return cpu * sum(results["seconds"].values()) / wall, cpu, results["pc_type"]


def planner() -> Iterable[Figure]:
    for name, options in problems():
        default, whole, chosen = measure(options)
        # Another V is of no interest once it has taken longer than the default.
        times = {V: measure(f"{options} {flags}", 100 if chosen == V else whole)[0] for V, flags in BY_HAND.items()}
        best = min(times, key=times.__getitem__)
        detail = f"{chosen} in {default:.2f} s, against {best} in {times[best]:.2f} s"
        yield Figure(name, default / times[best], detail, at_most=2)
