"""The BYM2 model of traffic injuries in New York's 1,921 census tracts, against NUTS."""

import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import arviz
import h5py
import numpy as np
import nuts
import scipy
from contest import Chain, Sampler, per_second, run_chains
from launch import DATA, SARP
from measure import Figure, execute
from problems import NutsProblem

FOLDER = DATA / "hierarchical" / "new-york"
SCALING = 0.713677
NAMES = "intercept", "sd", "mixing"

# Morris and others (2019): each mean, and its Monte Carlo error with the rounding of what they print.
PUBLISHED = (-6.61, 0.003), (1.18, 0.0034), (0.540, 0.0025)


class NewYork(NutsProblem):
    """For NUTS the unknowns are v, u, the intercept, log sd and logit mixing, as in Stan's case study. Its soft
    constraint would stiffen the density, so u is centred instead, and its mean has a density of its own."""

    warmup, target_acceptance = 500, 0.8

    def __init__(self) -> None:
        graph, table = FOLDER / "adjacency.mtx", FOLDER / "data.csv"
        self.command = [SARP, "-graph", graph, "-field", "bym2", "-likelihood", "poisson", "-intercept"]
        self.command += ["-data", f"{table}:injuries", "-exposure", f"{table}:exposure", "-coefficient_sd", 1]
        self.command += ["-sd_prior", "half_normal,1", "-mixing_prior", "beta,0.5,0.5"]
        _, _, self.counts, self.exposure = np.loadtxt(table, delimiter=",", skiprows=1, unpack=True)
        self.adjacency = scipy.io.mmread(graph).toarray() != 0

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self.in_jax()(x)[1])

    def monitor(self, x: np.ndarray) -> tuple[float, float, float]:
        return x[-3], np.exp(x[-2]), scipy.special.expit(x[-1])

    def start(self, seed: int) -> np.ndarray:
        return np.r_[np.random.default_rng(seed).normal(scale=0.5, size=2 * self.counts.size), -6.6, 0.17, 0.16]

    def in_jax(self) -> Callable[[Any], tuple[Any, Any]]:
        """The gradient is written out, and the Laplacian's product is a few gathers."""
        import jax
        import jax.numpy as jnp

        n, degrees = self.counts.size, self.adjacency.sum(axis=1)
        columns = np.argsort(~self.adjacency, axis=1, kind="stable")[:, : degrees.max()]
        weights = np.take_along_axis(self.adjacency, columns, axis=1).astype(float)
        slices = list(zip(weights.T, columns.T.astype(np.int32), strict=True))

        def evaluate(x: Any) -> tuple[Any, Any]:
            v, u, intercept, sd, mixing = x[:n], x[n:-3], x[-3], jnp.exp(x[-2]), jax.nn.sigmoid(x[-1])
            level = u.mean()
            product = degrees * u - sum(values * u.at[at].get(mode="promise_in_bounds") for values, at in slices)
            a, b = sd * jnp.sqrt(1 - mixing), sd * jnp.sqrt(mixing / SCALING)
            white, spatial = a * v, b * (u - level)
            rates = self.exposure * jnp.exp(intercept + white + spatial)
            misfit = rates - self.counts
            energy = jnp.sum(rates - self.counts * (intercept + white + spatial) + (v * v + u * product) / 2)
            energy += (n * level**2 + intercept**2 + sd**2 - jnp.log(mixing * (1 - mixing))) / 2 - x[-2]
            total, along_white, along_spatial = misfit.sum(), misfit @ white, misfit @ spatial
            scalars = [
                total + intercept,
                along_white + along_spatial + sd**2 - 1,
                ((1 - mixing) * along_spatial - mixing * along_white - 1) / 2 + mixing,
            ]
            of_u = b * (misfit - total / n) + product + level
            return energy, jnp.concatenate([a * misfit + v, of_u, jnp.stack(scalars)])

        return evaluate


def sarp(problem: NewYork, seed: int, draws: int) -> Chain:
    options = f"-sarp_chains 1 -sarp_seed {seed} -sarp_draws {draws} -sarp_output {seed}.nc -sarp_store_draws 0"
    start = time.perf_counter()
    execute(*problem.command, *options.split())
    seconds = time.perf_counter() - start
    with h5py.File(f"{seed}.nc") as file:
        return Chain(np.transpose([file[f"posterior/{name}"][0] for name in NAMES]), seconds, "with set-up and warm-up")


def rate(name: str, sampler: Sampler, problem: NewYork, draws: int) -> Figure:
    chains = run_chains(sampler, problem, draws)
    traces = np.moveaxis(np.array([chain.monitors for chain in chains]), -1, 0)
    for quantity, trace, (mean, error) in zip(NAMES, traces, PUBLISHED, strict=True):
        if not abs(trace.mean() - mean) < 4 * np.hypot(arviz.mcse(trace), error):
            raise SystemExit(f"{name}'s mean {quantity} is {trace.mean():.4f}, and should be {mean}")
    ess = float(min(arviz.ess(trace, method="bulk") for trace in traces[1:]))
    return per_second("New York", name, chains, ess)


def new_york() -> Iterator[Figure]:
    if not FOLDER.is_dir():
        print(f"New York is skipped, since {FOLDER} is missing", file=sys.stderr)
        return
    problem = NewYork()
    ours = rate("Sarp", sarp, problem, 4000)
    theirs = [rate("BlackJAX", nuts.blackjax_nuts, problem, 1500), rate("NumPyro", nuts.numpyro_nuts, problem, 1500)]
    yield Figure("**New York: Sarp against the fastest peer**", ours.value / max(f.value for f in theirs), at_least=5)
    yield from (ours, *theirs)
