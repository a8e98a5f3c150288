"""Deblurring with the prior's scale and the noise's precision unknown, against CUQIpy's Gibbs sampler."""

import json
import time
from collections.abc import Iterator
from pathlib import Path

import arviz
import h5py
import numpy as np
import scipy.fft
import scipy.io
import scipy.sparse
from contest import Chain, Sampler, per_second, run_chains
from launch import SARP
from measure import Figure, execute

SIDE, SCALE, NOISE_PRECISION = 64, 50.0, 2500.0
SHAPE, RATE = 1, 1e-4  # of both gamma priors, as in CUQIpy's manual
CG_ITERATIONS = 15  # likewise


class Image:
    """A draw of CUQIpy's GMRF under a binomial blur. A sine transform makes both diagonal, for the check alone."""

    def __init__(self) -> None:
        second = scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(SIDE, SIDE))
        smoothing = scipy.sparse.eye_array(SIDE) - second / 4
        self.precision = scipy.sparse.kronsum(second, second)
        self.blur = scipy.sparse.csr_matrix(scipy.sparse.kron(smoothing @ smoothing, smoothing @ smoothing))
        along = 2 - 2 * np.cos(np.pi * np.arange(1, SIDE + 1) / (SIDE + 1))
        self.signal = np.outer((1 - along / 4) ** 4, (1 - along / 4) ** 4) / np.add.outer(along, along)
        self.coefficients = np.random.default_rng(0).normal(scale=np.sqrt(self.signal / SCALE + 1 / NOISE_PRECISION))
        self.data = scipy.fft.dstn(self.coefficients, type=1, norm="ortho").ravel()

    def exact_means(self) -> np.ndarray:
        """Of the two logarithms, by quadrature of the marginal likelihood."""
        offsets = np.linspace(-0.6, 0.6, 49)
        nodes = np.array([(np.log(SCALE) + u, np.log(NOISE_PRECISION) + v) for u in offsets for v in offsets])
        logs = np.sum(SHAPE * nodes - RATE * np.exp(nodes), axis=1)
        for i, (scale, precision) in enumerate(np.exp(nodes)):
            variances = self.signal / scale + 1 / precision
            logs[i] -= np.sum(np.log(variances) + self.coefficients**2 / variances) / 2
        return np.asarray(np.average(nodes, axis=0, weights=np.exp(logs - logs.max())))


def sarp(image: Image, seed: int, draws: int) -> Chain:
    scipy.io.mmwrite(f"Q{seed}.mtx", image.precision)
    scipy.io.mmwrite(f"F{seed}.mtx", image.blur)
    np.savetxt(f"y{seed}.txt", image.data)
    prior = f"gamma,{SHAPE},{RATE}"
    options = f"-precision Q{seed}.mtx -forward F{seed}.mtx -data y{seed}.txt -scale_prior {prior}"
    options += f" -noise_precision_prior {prior} -sarp_chains 1 -sarp_seed {seed} -sarp_draws {draws}"
    options += f" -sarp_output {seed}.nc -sarp_store_draws 0 -sarp_summary {seed}.json"
    start = time.perf_counter()
    execute(SARP, *options.split())
    seconds = time.perf_counter() - start
    with h5py.File(f"{seed}.nc") as file:
        values = np.transpose([file[f"posterior/{name}"][0] for name in ("scale", "noise_precision")])
    summary = json.loads(Path(f"{seed}.json").read_text())
    return Chain(values, seconds, f"the move by {summary['hyperparameter_move']}, with set-up and warm-up")


def cuqipy(image: Image, seed: int, draws: int) -> Chain:
    import cuqi

    class LinearRTO(cuqi.sampler.LinearRTO):
        def _compute_map(self) -> None:
            """Gibbs would find a MAP point in each sweep, and never use it."""

    np.random.seed(seed)
    start = time.perf_counter()
    pixels = cuqi.geometry.Image2D((SIDE, SIDE))
    transpose = image.blur.T.tocsr()
    model = cuqi.model.LinearModel(lambda x: image.blur @ x.ravel(), lambda y: transpose @ y, SIDE**2, pixels)
    d, s = cuqi.distribution.Gamma(SHAPE, RATE, name="d"), cuqi.distribution.Gamma(SHAPE, RATE, name="s")
    x = cuqi.distribution.GMRF(np.zeros(SIDE**2), lambda d: d, geometry=pixels, name="x")
    y = cuqi.distribution.Gaussian(model, prec=lambda s: s, name="y")
    strategy = {
        "x": LinearRTO(maxit=CG_ITERATIONS, tol=0),
        "d": cuqi.sampler.Conjugate(initial_point=np.array([SCALE])),
        "s": cuqi.sampler.Conjugate(initial_point=np.array([NOISE_PRECISION])),
    }
    sampler = cuqi.sampler.HybridGibbs(cuqi.distribution.JointDistribution(d, s, x, y)(y=image.data), strategy)
    for _ in range(draws // 10):
        sampler.step()
    values = np.empty((draws, 2))
    for row in values:
        sampler.step()
        row[:] = [sampler.current_samples[name].item() for name in "ds"]
    return Chain(values, time.perf_counter() - start, "with set-up and warm-up")


def rate(name: str, sampler: Sampler, image: Image, draws: int) -> Figure:
    chains = run_chains(sampler, image, draws)
    logs = np.moveaxis(np.log([chain.monitors for chain in chains]), -1, 0)
    for values, exact in zip(logs, image.exact_means(), strict=True):
        if not abs(values.mean() - exact) < 4 * arviz.mcse(values):
            raise SystemExit(f"{name}'s mean logarithm is {values.mean():.4f}, and should be {exact:.4f}")
    ess = float(min(arviz.ess(values, method="bulk") for values in logs))
    return per_second("Deblurring, scale and noise unknown", name, chains, ess)


def scales() -> Iterator[Figure]:
    image = Image()
    ours, theirs = rate("Sarp", sarp, image, 2000), rate("CUQIpy", cuqipy, image, 1000)
    yield Figure("**Deblurring, scale and noise unknown: Sarp against CUQIpy**", ours.value / theirs.value, at_least=20)
    yield from (ours, theirs)
