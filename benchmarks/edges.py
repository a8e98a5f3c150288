"""Total-variation deblurring, by the effective draws a second of the pixel that mixes worst."""

import contextlib
import io
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import arviz
import h5py
import numpy as np
import scipy
from contest import Chain, Sampler, per_second, run_chains
from launch import BUILD
from measure import Figure, execute
from nuts import blackjax_nuts
from problems import NutsProblem

SIDE, SCALE, NOISE = 128, 15, 0.02  # as in examples/deblur.c
COMMAND = [BUILD / "examples" / "deblur", "-total_variation"]
TAPS = np.exp(-((np.arange(-4, 5) / 1.5) ** 2) / 2) / np.exp(-((np.arange(-4, 5) / 1.5) ** 2) / 2).sum()

# The peers take sqrt(t^2 + SMOOTHING^2) for |t|. At a tenth of a typical difference, that puts their virial 2% off.
SMOOTHING = 0.1 / SCALE


class Edges(NutsProblem):
    """The peers start from a draw of Sarp's, and NUTS is given Sarp's variances for its mass."""

    warmup, target_acceptance = 60, 0.8

    def __init__(self) -> None:
        files = ["-data_view", "binary:data.bin", "-sarp_output", "start.nc", "-sarp_thin", 50, "-sarp_draws", 60]
        execute(*COMMAND, *files)
        self.data = np.frombuffer(Path("data.bin").read_bytes()[-8 * SIDE**2 :], ">f8").reshape(SIDE, SIDE) + 0.0
        with h5py.File("start.nc") as file:
            self.starts = file["posterior/x"][0]
        self.centre, self.sd = (
            self.starts.mean(axis=0),
            scipy.ndimage.gaussian_filter(self.starts.std(axis=0).reshape(SIDE, SIDE), 0.7),
        )
        self.blur = scipy.sparse.diags_array(TAPS, offsets=range(-4, 5), shape=(SIDE, SIDE)).tocsr()

    def start(self, seed: int) -> np.ndarray:
        return self.starts[-seed] / self.sd.ravel()

    def monitor(self, x: np.ndarray) -> Any:
        return (x * self.sd.ravel()).astype(np.float32)

    def evaluate(self, x: Any, numpy: Any, blur: Any) -> tuple[Any, Any]:
        """The smoothed U and its gradient, for x in units of its standard deviations."""
        image = x.reshape(SIDE, SIDE) * self.sd
        residual = blur(image) - self.data
        value, gradient = numpy.sum(residual**2) / (2 * NOISE**2), blur(residual) / NOISE**2
        for axis in range(2):
            differences = numpy.diff(image, axis=axis)
            sizes = numpy.sqrt(differences**2 + SMOOTHING**2)
            pulls = numpy.pad(differences / sizes, [(1 - axis,) * 2, (axis,) * 2])
            value, gradient = value + SCALE * numpy.sum(sizes), gradient - SCALE * numpy.diff(pulls, axis=axis)
        return value, (gradient * self.sd).ravel()

    def apply_blur(self, image: np.ndarray) -> np.ndarray:
        return np.asarray(self.blur @ (self.blur @ image).T).T

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self.evaluate(x, np, self.apply_blur)[1])

    def in_jax(self) -> Any:
        import jax.numpy as jnp

        dense = self.blur.toarray()  # which XLA multiplies faster than it convolves or shifts
        return lambda x: self.evaluate(x, jnp, lambda image: dense @ image @ dense)

    def virial(self, x: np.ndarray) -> float:
        """For the exact prior, over d, at an image."""
        image, deviation = x.reshape(SIDE, SIDE).astype(float), (x - self.centre).reshape(SIDE, SIDE)
        total = np.sum((self.apply_blur(image) - self.data) * self.apply_blur(deviation)) / NOISE**2
        total += SCALE * sum(np.sum(np.sign(np.diff(image, axis=k)) * np.diff(deviation, axis=k)) for k in range(2))
        return float(total) / x.size


def sarp(_: Edges, seed: int, draws: int) -> Chain:
    """The whole program is timed. Like a peer it writes no draws to disk; a second run of the same chain does."""
    command = [*COMMAND, "-sarp_seed", seed, "-sarp_draws", draws, "-sarp_thin", 2]
    start = time.perf_counter()
    execute(*command)
    seconds = time.perf_counter() - start
    execute(*command, "-sarp_output", f"{seed}.nc")
    with h5py.File(f"{seed}.nc") as file:
        return Chain(file["posterior/x"][0].astype(np.float32), seconds, "one in 2 kept, with set-up and warm-up")


def cuqipy_nuts(problem: Edges, seed: int, draws: int) -> Chain:
    import cuqi

    class Sampler(cuqi.sampler.NUTS):
        def _nuts_target(self, x: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = problem.evaluate(x, np, problem.apply_blur)
            return -value, -gradient

    np.random.seed(seed)
    sampler = Sampler(cuqi.distribution.UserDefinedDistribution(SIDE**2), problem.start(seed), max_depth=9)
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
        sampler.warmup(problem.warmup)
    start = time.perf_counter()
    positions = [(sampler.step(), problem.monitor(sampler.current_point))[1] for _ in range(draws)]
    return Chain(np.array(positions), time.perf_counter() - start, "smoothed prior")


def cuqipy_ugla(problem: Edges, seed: int, draws: int) -> Chain:
    import cuqi

    def blur(x: np.ndarray) -> np.ndarray:
        return problem.apply_blur(x.reshape(SIDE, SIDE)).ravel()

    np.random.seed(seed)
    pixels = cuqi.geometry.Image2D((SIDE, SIDE))
    x = cuqi.distribution.LMRF(0, 1 / SCALE, bc_type="neumann", geometry=pixels, name="x")
    y = cuqi.distribution.Gaussian(cuqi.model.LinearModel(blur, blur, SIDE**2, pixels)(x), NOISE**2, name="y")
    posterior = cuqi.distribution.JointDistribution(x, y)(y=problem.data.ravel())
    sampler = cuqi.sampler.UGLA(posterior, initial_point=problem.starts[-seed])
    sampler.initialize()
    start = time.perf_counter()
    positions = [(sampler.step(), np.array(sampler.current_point, np.float32))[1] for _ in range(draws)]
    return Chain(np.array(positions), time.perf_counter() - start, "approximate")


def worst_pixel(draws: np.ndarray) -> float:
    """Of many noisy estimates the least is too low, the more from few draws. So the first half of the draws picks the
    hundred pixels that seem worst, and the second half gives their mean autocorrelation time."""

    def times(part: np.ndarray) -> np.ndarray:
        return np.array([part[..., 0].size / arviz.ess(pixel, method="mean") for pixel in np.moveaxis(part, -1, 0)])

    first, second = np.array_split(draws, 2, axis=1)
    return draws[..., 0].size / float(times(second[..., np.argsort(times(first))[-100:]]).mean())


def rate(name: str, sampler: Sampler, problem: Edges, draws: int) -> Figure:
    chains = run_chains(sampler, problem, draws)
    images = np.array([chain.monitors for chain in chains])
    virials = np.array([[problem.virial(x) for x in chain] for chain in images])
    if name == "Sarp" and not abs(virials.mean() - 1) < 4 * arviz.mcse(virials):
        raise SystemExit(f"Sarp's mean virial is {virials.mean():.5f} of what it should be")
    chains[0].note += f"; virial {virials.mean():.3f} of the exact one"
    return per_second("Total variation", name, chains, worst_pixel(images))


def edges() -> Iterator[Figure]:
    problem = Edges()
    ours = rate("Sarp", sarp, problem, 3000)
    peers = {
        "BlackJAX's NUTS": (blackjax_nuts, 400),
        "CUQIpy's NUTS": (cuqipy_nuts, 200),
        "CUQIpy's UGLA": (cuqipy_ugla, 400),
    }
    theirs = [rate(name, sampler, problem, draws) for name, (sampler, draws) in peers.items()]
    ratio = ours.value / max(figure.value for figure in theirs)
    yield Figure("**Total variation: Sarp against the fastest peer**", ratio, at_least=10)
    yield from (ours, *theirs)
