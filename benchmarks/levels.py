"""Delayed acceptance in Sarp and in tinyDA, on one model of flow that has no adjoint."""

import contextlib
import io
import time
from collections.abc import Iterator
from typing import Any

import arviz
import numpy as np
import scipy
from measure import Figure

import sarp

FINE, COARSE, NOISE, RANGE, LEAK = 33, 17, 0.01, 0.5, 100
SUBCHAIN, THEIR_ITERATIONS, OUR_DRAWS = 150, 400, 600


def hats(size: int, places: np.ndarray) -> np.ndarray:
    """Linear interpolation at places in the unit interval."""
    return np.asarray(np.maximum(1 - abs(places[:, None] * (size - 1) - np.arange(size)), 0))


class Flow:
    """The forward map of examples/permeability.c, with the field averaged onto a grid of this size."""

    def __init__(self, size: int) -> None:
        average = hats(size, np.linspace(0, 1, FINE)).T
        self.size, self.average, self.solves = size, average / average.sum(axis=1, keepdims=True), 0
        self.wells, self.widths = hats(size, np.arange(1, 8) / 8), np.r_[0.5, np.ones(size - 2), 0.5]

    def __call__(self, field: np.ndarray) -> np.ndarray:
        self.solves += 1
        n, x = self.size, self.average @ field.reshape(FINE, FINE) @ self.average.T
        across = np.pad(np.exp((x[:, 1:] + x[:, :-1]) / 2) * self.widths[:, None], [(0, 0), (0, 1)])
        up = np.pad(np.exp((x[1:] + x[:-1]) / 2) * self.widths, [(0, 1), (0, 0)])
        diagonal, inflow = across + np.roll(across, 1, axis=1) + up + np.roll(up, 1, axis=0), np.zeros((n, n))
        inflow[:, 0] = LEAK / (n - 1) * self.widths
        band = np.zeros((n + 1, n * n))
        band[0], band[1], band[n] = (diagonal + inflow + inflow[:, ::-1]).ravel(), -across.ravel(), -up.ravel()
        pressure = scipy.linalg.solveh_banded(band, inflow.ravel(), lower=True, check_finite=False)
        return np.asarray((self.wells @ pressure.reshape(n, n) @ self.wells.T).ravel())


def matern_precision() -> Any:
    line = scipy.sparse.csgraph.laplacian(scipy.sparse.eye_array(FINE, k=1) + scipy.sparse.eye_array(FINE, k=-1))
    square = 8 / (RANGE * (FINE - 1)) ** 2
    stiffness = scipy.sparse.kronsum(line, line) + square * scipy.sparse.eye_array(FINE**2)
    return (stiffness @ stiffness / (4 * np.pi * square)).tocsr()


def with_tinyda(flows: list[Flow], data: np.ndarray, start: np.ndarray) -> np.ndarray:
    """It starts in equilibrium, and its pCN is given a factor, where it would decompose the prior at every step."""
    import tinyDA

    covariance = np.linalg.inv(matern_precision().toarray())
    root, prior = np.linalg.cholesky(covariance), scipy.stats.multivariate_normal(cov=covariance)

    def propose(link: Any) -> Any:
        return np.sqrt(1 - pcn.scaling**2) * link.parameters + pcn.scaling * (
            root @ np.random.standard_normal(len(root))
        )

    np.random.seed(1)
    pcn, noise = tinyDA.CrankNicolson(scaling=0.05, adaptive=True), NOISE**2 * np.eye(len(data))
    pcn.make_proposal = propose
    coarse = tinyDA.Posterior(prior, tinyDA.AdaptiveGaussianLogLike(data, noise), flows[1])
    fine = tinyDA.Posterior(prior, tinyDA.GaussianLogLike(data, noise), flows[0])
    settings = {"subchain_length": SUBCHAIN, "adaptive_error_model": "state-independent", "store_coarse_chain": False}
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        chains = tinyDA.sample([coarse, fine], pcn, THEIR_ITERATIONS, initial_parameters=start, **settings)
    return np.array([link.parameters for link in chains["chain_fine_0"]])


def with_sarp(flows: list[Flow], data: np.ndarray) -> np.ndarray:
    likelihood, coarse = (
        sarp.Gaussian(data, noise_sd=NOISE, forward=flows[0]),
        sarp.Coarse((COARSE / FINE) ** 2.2, flows[1]),
    )
    run = sarp.sample(
        precision=matern_precision(), likelihood=likelihood, coarse=coarse, draws=OUR_DRAWS, progress=False
    )
    assert run.draws is not None
    return np.asarray(run.draws[0])


def tinyda() -> Iterator[Figure]:
    north, east = np.mgrid[0 : 1 : FINE * 1j, 0 : 1 : FINE * 1j]
    truth = sum(
        a * np.exp(-((east - x) ** 2 + (north - y) ** 2) / 0.04) for a, x, y in [(1.5, 0.3, 0.7), (-2, 0.65, 0.35)]
    )
    data, draws = Flow(FINE)(np.asarray(truth)) + NOISE * np.random.default_rng(1).standard_normal(49), np.empty(0)
    for name in ("Sarp", "tinyDA"):
        flows, start = [Flow(FINE), Flow(COARSE)], time.perf_counter()
        draws = with_sarp(flows, data) if name == "Sarp" else with_tinyda(flows, data, draws[-1])
        seconds, ess = time.perf_counter() - start, np.median([arviz.ess(entry) for entry in draws.T])
        each = f"{flows[1].solves / ess:.0f} coarse solves and {seconds / ess:.2g} s each"
        detail = f"ESS {ess:.0f} from {len(draws)} draws; {each}"
        yield Figure(
            f"Two levels without an adjoint: fine solves for an effective draw, {name}", flows[0].solves / ess, detail
        )
