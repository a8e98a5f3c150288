"""Sweeps per effective draw of the worst hyperparameter on ever finer grids: from products alone, and by plain Gibbs.

The same data on a square are fitted on every grid. The prior's precision is c (L + s I), with a shift that keeps its
correlation length at a fifth of the side. c and the noise's precision are unknown. With averages over blocks their
posterior has a limit. With readings at points it has none, since the field grows rough and passes for noise."""

import json
import os
from collections.abc import Callable, Iterable
from pathlib import Path

import arviz
import numpy as np
from launch import SARP
from measure import Figure, execute
from scipy import fft, sparse
from scipy.io import mmwrite

SIDES = [int(side) for side in os.environ.get("SARP_BENCH_SIDES", "32 64 128 256 512").split()]
DRAWS = int(os.environ.get("SARP_BENCH_DRAWS", "1000"))
READINGS, BLOCKS = 300, 16  # blocks along a side
SHAPE, RATE = 1, 0.01  # of both gamma priors


def shift(side: int) -> float:
    return (5 / side) ** 2


def point_map(side: int, points: np.ndarray) -> sparse.spmatrix:
    """Bilinear interpolation at points of the unit square."""
    x, y = (np.maximum(1 - np.abs(np.arange(side) - (side - 1) * axis[:, None]), 0) for axis in points)
    return sparse.vstack([sparse.csr_matrix(np.outer(*pair).ravel()) for pair in zip(y, x, strict=True)]).tocsr()


def block_map(side: int) -> sparse.spmatrix:
    axis = sparse.kron(sparse.eye(BLOCKS), np.full((1, side // BLOCKS), BLOCKS / side), "csr")
    return sparse.kron(axis, axis, "csr")


def predictions_covariance(side: int, forward: sparse.spmatrix) -> np.ndarray:
    """F (L + s I)^-1 F'. The cosine transform diagonalises L."""
    axis = (2 * np.sin(np.pi * np.arange(side) / (2 * side))) ** 2
    eigenvalues = axis + axis[:, None] + shift(side)
    rows = (row.toarray().reshape(side, side) for row in forward)
    return np.array([forward @ fft.idctn(fft.dctn(row) / eigenvalues).ravel() for row in rows])


def plain_gibbs(order: int, variances: np.ndarray, data: np.ndarray, sweeps: int) -> np.ndarray:
    """Alternates an exact draw of x with the conjugate draws of both precisions. Given the predictions, which are drawn
    in their eigenvectors, the rest of x matters only by its energy, which is chi-squared over c."""
    rng, count = np.random.default_rng(2), len(data)
    trace, scale, precision = np.empty((sweeps, 2)), 1.0, 1.0
    for sweep in range(-sweeps // 5, sweeps):
        joint = scale / variances + precision
        z = precision * data / joint + rng.standard_normal(count) / np.sqrt(joint)
        energy = z @ (z / variances) + rng.chisquare(order - count) / scale
        scale = rng.gamma(SHAPE + order / 2) / (RATE + energy / 2)
        precision = rng.gamma(SHAPE + count / 2) / (RATE + (data - z) @ (data - z) / 2)
        trace[max(sweep, 0)] = scale, precision
    return trace


def exact_means(variances: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Of both precisions, by quadrature of the marginal likelihood in their logarithms."""
    values = np.geomspace(1e-2, 1e4, 300)
    totals = variances / values[:, None, None] + 1 / values[:, None]
    log_prior = SHAPE * np.log(values) - RATE * values
    log_density = log_prior + log_prior[:, None] - (np.log(totals) + data**2 / totals).sum(axis=2) / 2
    weights = np.exp(log_density - log_density.max())
    return np.array([weights.sum(axis=1), weights.sum(axis=0)]) @ values / weights.sum()


def compare(kind: str, side: int, forward: sparse.spmatrix, data: np.ndarray) -> Iterable[Figure]:
    mmwrite("forward.mtx", forward)
    np.savetxt("data.txt", data)
    options = f"-grid {side},{side} -shift {shift(side)} -forward forward.mtx -data data.txt -sarp_draws {DRAWS}"
    options += f" -scale_prior gamma,{SHAPE},{RATE} -noise_precision_prior gamma,{SHAPE},{RATE}"
    execute(SARP, *options.split(), "-sarp_hyperparameter_move", "products", "-sarp_summary", "summary.json")
    summary = json.loads(Path("summary.json").read_text())
    found = [summary["quantities"][name] for name in ("scale", "noise_precision")]

    variances, vectors = np.linalg.eigh(predictions_covariance(side, forward))
    variances, rotated = np.maximum(variances, 1e-12), vectors.T @ data
    exact = exact_means(variances, rotated)
    error = max(abs(one["mean"] - mean) / one["mcse"] for one, mean in zip(found, exact, strict=True))
    if not error < 5:
        raise SystemExit(f"On {side}^2 a posterior mean is {error:.1f} standard errors from its quadrature")
    detail = f"V {summary['pc_type']}; means within {error:.1f} standard errors of quadrature"
    worst = DRAWS / min(one["ess_bulk"] for one in found)
    yield Figure(f"{kind}, {side}^2: sweeps an effective draw, from products", worst, detail, at_most=30)

    sweeps = 20000 + 8 * side**2
    ess = min(float(arviz.ess(trace)) for trace in plain_gibbs(side**2, variances, rotated, sweeps).T)
    yield Figure(f"{kind}, {side}^2: by plain Gibbs", sweeps / ess, f"An ESS of {ess:.0f} in {sweeps:,} sweeps")


def refine(kind: str, forward: Callable[[int], sparse.spmatrix], rng: np.random.Generator) -> Iterable[Figure]:
    """The truth is a draw from the prior on a grid of 64^2, with c = 1, and the noise's precision is 4."""
    covariance = predictions_covariance(64, forward(64))
    data = np.linalg.cholesky(covariance + np.eye(len(covariance)) / 4) @ rng.standard_normal(len(covariance))
    for side in SIDES:
        yield from compare(kind, side, forward(side), data)


def hyper_averages() -> Iterable[Figure]:
    return refine("Averages", block_map, np.random.default_rng(1))


def hyper_points() -> Iterable[Figure]:
    rng = np.random.default_rng(1)
    points = rng.random((2, READINGS))
    return refine("Points", lambda side: point_map(side, points), rng)
