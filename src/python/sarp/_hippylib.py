"""A hIPPYlib model as the arguments of a sampler. It uses the model's own methods, and imports nothing of hIPPYlib."""

import math
from typing import Any

import numpy as np

from sarp._layout import Array
from sarp.callbacks import Noise
from sarp.errors import SolveFailed
from sarp.priors import Covariance

STATE, PARAMETER, ADJOINT = range(3)


def arguments(model: Any) -> dict[str, Any]:
    if not all(hasattr(model, name) for name in ("prior", "misfit", "solveFwd")):
        raise ValueError(f"model must be a hippylib.Model, not a {type(model).__name__}")
    adapter = _Adapter(model)
    mean = model.prior.mean
    return {
        "prior": Covariance(adapter.covariance, mean.get_local(), inverse=adapter.precision, draw=adapter.draw),
        "potential": adapter.potential,
        "gradient": adapter.gradient,
        "hessian": adapter.hessian,
        "comm": mean.mpi_comm(),
        "distributed": True,
    }


def _fill(vector: Any, values: Array) -> Any:
    vector.set_local(values)
    vector.apply("")
    return vector


class _Adapter:
    def __init__(self, model: Any):
        self.model, self.point = model, model.generate_vector()
        self.given, self.result, self.term = (model.generate_vector(PARAMETER) for _ in range(3))
        self.increments = [model.generate_vector(kind) for kind in (STATE, STATE, ADJOINT, ADJOINT)]
        self.white = type(self.given)(self.given.mpi_comm())
        model.prior.init_vector(self.white, "noise")
        self.solved_at: Array | None = None
        self.is_linearized = False

    # ---- The prior ----

    def precision(self, x: Array) -> Array:
        self.model.prior.R.mult(_fill(self.given, x), self.result)
        return self.result.get_local()

    def covariance(self, x: Array) -> Array:
        self.model.prior.Rsolver.solve(self.result, _fill(self.given, x))
        return self.result.get_local()

    def draw(self, noise: Noise) -> Array:
        self.model.prior.sample(_fill(self.white, noise.normal(self.white.local_size())), self.result, add_mean=False)
        return self.result.get_local()

    # ---- The misfit ----

    def _solve(self, solver: Any, *arguments: Any) -> None:
        """DOLFIN has one exception for all errors, and says in its text whether a solver has failed."""
        try:
            solver(*arguments)
        except RuntimeError as error:
            if any(word in str(error) for word in ("converge", "DIVERGED", "KSPSolve")):
                raise SolveFailed from error
            raise

    def _move_to(self, x: Array) -> None:
        if self.given.mpi_comm().allreduce(self.solved_at is None or not np.array_equal(x, self.solved_at)):
            self.solved_at, self.is_linearized = None, False
            _fill(self.point[PARAMETER], x)
            if not math.isfinite(self.point[STATE].norm("l1")):  # it is the first guess of a nonlinear solve
                self.point[STATE].zero()
            self._solve(self.model.solveFwd, self.point[STATE], self.point)
            self.solved_at = x

    def potential(self, x: Array) -> float:
        self._move_to(x)
        return self.model.misfit.cost(self.point)

    def gradient(self, x: Array) -> tuple[float, Array]:
        """Not by Model.evalGradientParameter(), which also solves with the mass matrix for a norm."""
        phi = self.potential(x)
        if not math.isfinite(phi):
            return phi, x
        self._solve(self.model.solveAdj, self.point[ADJOINT], self.point)
        self.model.problem.evalGradientParameter(self.point, self.result)
        self.model.misfit.grad(PARAMETER, self.point, self.term)
        return phi, self.result.get_local() + self.term.get_local()

    def hessian(self, x: Array, direction: Array) -> Array:
        """Gauss-Newton's."""
        model, (source, state, adjoint_source, adjoint) = self.model, self.increments
        self._move_to(x)
        if not self.is_linearized:
            model.setPointForHessianEvaluations(self.point, gauss_newton_approx=True)
            self.is_linearized = True
        model.applyC(_fill(self.given, direction), source)
        self._solve(model.solveFwdIncremental, state, source)
        model.applyWuu(state, adjoint_source)
        self._solve(model.solveAdjIncremental, adjoint, adjoint_source)
        model.applyCt(adjoint, self.result)
        return self.result.get_local()
