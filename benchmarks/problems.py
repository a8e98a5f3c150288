"""The targets of the contests, written independently of Sarp."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from launch import BUILD, DATA, SARP
from measure import execute


class Problem(ABC):
    """The density exp(-U(x))."""

    command: list[object]  # that has Sarp sample it
    slowest_mode: np.ndarray  # the eigenvector of the least eigenvalue of U's Hessian at the centre
    centre: np.ndarray

    @abstractmethod
    def gradient(self, x: np.ndarray) -> np.ndarray: ...

    def energy(self, x: np.ndarray) -> float:
        return self.virial(x)

    def virial(self, x: np.ndarray) -> float:
        """Its mean is d for any target, and for a Gaussian it is the energy."""
        return float((x - self.centre) @ self.gradient(x))

    def monitor(self, x: np.ndarray) -> tuple[float, float, float]:
        return float(self.slowest_mode @ x), self.energy(x), self.virial(x) / x.size


class NutsProblem(Problem):
    step_size: float | None = None  # if given, the mass is I and there is no warm-up
    warmup, target_acceptance = 2000, 0.65

    @abstractmethod
    def start(self, seed: int) -> np.ndarray:
        """Near equilibrium, so that a peer's warm-up has only to tune."""

    @abstractmethod
    def in_jax(self) -> Callable[[Any], tuple[Any, Any]]:
        """U with its gradient, from one product."""


def path_laplacian(n: int) -> scipy.sparse.sparray:
    differences = scipy.sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    return differences.T @ differences


class Grid(NutsProblem):
    """A is a grid's Laplacian + shift I. Its variances are nearly equal, so an adapted mass would only add noise."""

    # For 256^2. At most step sizes that warm-up finds, the many fast modes signal a U-turn within 15 to 63 steps, and
    # the slowest mode barely moves. This one passes between the signals, to 511 steps: half that mode's period.
    step_size = 0.055

    def __init__(self, *shape: int, shift: float = 0.01) -> None:
        self.shape, self.shift, d = shape, shift, int(np.prod(shape))
        self.command = [SARP, "-grid", ",".join(map(str, shape)), "-shift", shift]
        self.slowest_mode, self.centre = np.ones(d), np.zeros(d)
        laplacian = path_laplacian(shape[0])
        for n in shape[1:]:
            laplacian = scipy.sparse.kronsum(laplacian, path_laplacian(n))
        self.precision = (laplacian + shift * scipy.sparse.eye_array(d)).todia()

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self.precision @ x

    def start(self, seed: int) -> np.ndarray:
        eigenvalues = self.shift + sum(np.ix_(*(2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in self.shape)))
        noise = np.random.default_rng(seed).standard_normal(self.shape)
        return scipy.fft.idctn(noise / np.sqrt(eigenvalues), norm="ortho").ravel()

    def in_jax(self) -> Callable[[Any], tuple[Any, Any]]:
        import jax.numpy as jnp

        diagonal = self.precision.diagonal().reshape(self.shape)

        def evaluate(x: Any) -> tuple[Any, Any]:
            u = jnp.pad(x.reshape(self.shape), 1)
            product = (diagonal * u[1:-1, 1:-1] - u[:-2, 1:-1] - u[2:, 1:-1] - u[1:-1, :-2] - u[1:-1, 2:]).ravel()
            return x @ product / 2, product

        return evaluate


class Disease(NutsProblem):
    """Poisson counts in 544 districts, with the prior precision 12 (Laplacian + 0.01 I). The energy is the prior's."""

    def __init__(self) -> None:
        graph, table = DATA / "disease" / "germany_icar.mtx", DATA / "disease" / "oral.txt"
        self.command = [SARP, "-precision", graph, "-shift", 0.01, "-scale", 12, "-likelihood", "poisson"]
        self.command += ["-data", f"{table}:2", "-exposure", f"{table}:3"]
        _, self.counts, self.exposure = np.loadtxt(table, unpack=True)
        self.precision = scipy.sparse.csr_array(12 * (scipy.io.mmread(graph) + 0.01 * np.eye(self.counts.size)))
        self.centre = np.zeros(self.counts.size)
        for _ in range(8):
            hessian = self.precision + np.diag(self.exposure * np.exp(self.centre))
            self.centre -= np.linalg.solve(hessian, self.gradient(self.centre))
        self.eigenvalues, self.modes = np.linalg.eigh(hessian)
        self.slowest_mode = self.modes[:, 0]

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self.precision @ x + self.exposure * np.exp(x) - self.counts

    def energy(self, x: np.ndarray) -> float:
        return float(x @ (self.precision @ x))

    def start(self, seed: int) -> np.ndarray:
        return self.centre + self.modes @ np.random.default_rng(seed).normal(scale=self.eigenvalues**-0.5)

    def in_jax(self) -> Callable[[Any], tuple[Any, Any]]:
        import jax.numpy as jnp

        # Rows padded to one length make the product a few gathers, which beat JAX's sparse formats.
        dense = self.precision.toarray()
        columns = np.argsort(dense == 0, axis=1, kind="stable")[:, : np.count_nonzero(dense, axis=1).max()]
        slices = list(zip(np.take_along_axis(dense, columns, axis=1).T, columns.T.astype(np.int32), strict=True))

        def evaluate(x: Any) -> tuple[Any, Any]:
            product = sum(values * x.at[indices].get(mode="promise_in_bounds") for values, indices in slices)
            rates = self.exposure * jnp.exp(x)
            return jnp.sum(x * (product / 2 - self.counts) + rates), product + rates - self.counts

        return evaluate


class Deblur(Problem):
    """The posterior of examples/deblur.c at 512^2, on the data that it makes, as least squares: U = |Mx - t|^2 / 2."""

    SIDE, NOISE, PRIOR_SCALE, PRIOR_SHIFT, PRIOR_MEAN = 512, 0.02, 50, 0.001, 0.5

    def __init__(self) -> None:
        n, d, image = self.SIDE, self.SIDE**2, DATA / "images" / "camera.pgm"
        self.command = [BUILD / "examples" / "deblur", *(["-image", image] if image.exists() else ["-size", n])]
        execute(*self.command, "-data_view", "binary:data", "-sarp_chains", 1, "-sarp_draws", 4)
        data = np.fromfile("data", ">f8")[-d:]
        self.edge_weight, self.shift_weight = np.sqrt([self.PRIOR_SCALE, self.PRIOR_SCALE * self.PRIOR_SHIFT])
        self.targets = np.r_[data / self.NOISE, np.full(d, self.shift_weight * self.PRIOR_MEAN), np.zeros(2 * d)]
        offsets = np.arange(-4, 5)
        self.taps = np.exp(-((offsets / 1.5) ** 2) / 2)
        self.taps /= self.taps.sum() * np.sqrt(self.NOISE)
        self.band = scipy.sparse.diags_array(self.taps, offsets=offsets, shape=(n, n), format="csr")

        hessian = scipy.sparse.linalg.LinearOperator((d, d), lambda x: self.adjoint(self.forward(x)), dtype=float)
        self.centre = scipy.sparse.linalg.cg(hessian, self.adjoint(self.targets), rtol=1e-10)[0]
        start = np.random.default_rng(0).standard_normal(d)
        self.slowest_mode = scipy.sparse.linalg.eigsh(hessian, 1, which="SA", v0=start, tol=1e-3)[1][:, 0]

    def blur(self, x: np.ndarray) -> np.ndarray:
        """Divided by the noise. Each direction takes the way that is faster for it."""
        return (self.band @ scipy.ndimage.correlate1d(x.reshape(self.SIDE, -1), self.taps, mode="constant")).ravel()

    def forward(self, x: np.ndarray) -> np.ndarray:
        n, out = self.SIDE, np.empty((4, x.size))
        out[0], weighted = self.blur(x), self.edge_weight * x
        np.multiply(self.shift_weight, x, out=out[1])
        np.subtract(weighted[1:], weighted[:-1], out=out[2, :-1])
        np.subtract(weighted[n:], weighted[:-n], out=out[3, :-n])
        out[2, n - 1 :: n] = out[3, -n:] = 0
        return out.ravel()

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        n, (misfit, shift, across, down) = self.SIDE, y.reshape(4, -1)
        out = across.copy()
        out[n - 1 :: n] = 0
        out[1:] = out[:-1] - out[1:]
        out[0] *= -1
        out[n:] += down[:-n]
        out[:-n] -= down[:-n]
        out *= self.edge_weight
        out += self.shift_weight * shift
        out += self.blur(misfit)
        return out

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self.adjoint(self.forward(x) - self.targets)
