"""A subsurface flow problem in hIPPYlib, sampled by its gpCN and by Sarp. It runs in the Python that has DOLFIN.

The head u solves -div(exp(m) grad u) = 0 on the unit square, between 0 at the bottom and 1 at the top. Arguments: gpcn
with its step, or sarp; the number of draws; and a file for them and for the counts of PDE solves."""

import sys
from typing import Any

import dolfin
import hippylib
import numpy as np
import ufl
from hippylib.mcmc.chain import SampleStruct

import sarp

CELLS, READINGS, NOISE = 16, 100, 0.01
RANK, WARMUP = 60, 500  # of gpCN


class CountedFlow(hippylib.PDEVariationalProblem):
    """Forward, adjoint and incremental solves all count as one."""

    solves = 0

    def solveFwd(self, *arguments: Any) -> None:
        self.solves += 1
        super().solveFwd(*arguments)

    def solveAdj(self, *arguments: Any) -> None:
        self.solves += 1
        super().solveAdj(*arguments)

    def solveIncremental(self, *arguments: Any) -> None:
        self.solves += 1
        super().solveIncremental(*arguments)


def create_model() -> Any:
    space = dolfin.FunctionSpace(dolfin.UnitSquareMesh(CELLS, CELLS), "Lagrange", 1)
    ends = "on_boundary && (near(x[1], 0) || near(x[1], 1))"
    conditions = [dolfin.DirichletBC(space, head, ends) for head in (dolfin.Expression("x[1]", degree=1), 0.0)]

    def residual(u: Any, m: Any, p: Any) -> Any:
        return ufl.exp(m) * ufl.inner(ufl.grad(u), ufl.grad(p)) * ufl.dx - dolfin.Constant(0) * p * ufl.dx

    flow = CountedFlow([space] * 3, residual, *conditions, is_fwd_linear=True)
    prior = hippylib.BiLaplacianPrior(space, 0.15, 1.0, robin_bc=True)
    rng = np.random.default_rng(1)
    places = rng.uniform(0.05, 0.95, (READINGS, 2))
    misfit = hippylib.DiscreteStateObservation(hippylib.assemblePointwiseObservation(space, places))
    truth, head = dolfin.Expression("sin(5 * x[0]) * cos(4 * x[1])", degree=2), flow.generate_state()
    flow.solveFwd(head, [head, dolfin.interpolate(truth, space).vector(), None])
    misfit.B.mult(head, misfit.d)
    misfit.d[:] += NOISE * rng.standard_normal(READINGS)
    misfit.noise_variance, flow.solves = NOISE**2, 0
    return hippylib.Model(flow, prior, misfit)


def laplace_approximation(model: Any) -> Any:
    settings = hippylib.ReducedSpaceNewtonCG_ParameterList()
    settings["print_level"], settings["rel_tolerance"] = -1, 1e-6
    point = hippylib.ReducedSpaceNewtonCG(model, settings).solve([None, model.prior.mean.copy(), None])
    model.setPointForHessianEvaluations(point, gauss_newton_approx=True)
    probes = hippylib.MultiVector(point[hippylib.PARAMETER], RANK + 10)
    hippylib.parRandom.normal(1.0, probes)
    hessian = hippylib.ReducedHessian(model, misfit_only=True)
    pairs = hippylib.doublePassG(hessian, model.prior.R, model.prior.Rsolver, probes, RANK)
    approximation = hippylib.GaussianLRPosterior(model.prior, *pairs)
    approximation.mean = point[hippylib.PARAMETER]
    return approximation


def gpcn(model: Any, step: float, count: int) -> tuple[np.ndarray, int]:
    """The draws, and the solves before the first."""
    np.random.seed(1)
    kernel = hippylib.gpCNKernel(model, laplace_approximation(model))
    kernel.parameters["s"] = step
    current, proposed = SampleStruct(kernel), SampleStruct(kernel)
    current.m.axpy(1.0, kernel.nu.mean)
    kernel.init_sample(current)
    for _ in range(WARMUP):
        kernel.sample(current, proposed)
    before, draws = model.problem.solves, np.empty((count, current.m.size()))
    for draw in draws:
        kernel.sample(current, proposed)
        draw[:] = current.m.get_local()
    return draws, before


def with_sarp(model: Any, count: int) -> tuple[np.ndarray, int]:
    before = []

    def note_warmup(step: sarp.Transition) -> None:
        if step.warmup:
            before.append(model.problem.solves)

    run = sarp.sample(model=model, draws=count, monitor=note_warmup)
    assert run.draws is not None and run.summary["self_check"]["status"] == "passed", str(run)
    return run.draws[0], before[-1]


if __name__ == "__main__":
    dolfin.set_log_active(False)
    *method, count, path = sys.argv[1:]
    model = create_model()
    draws, before = with_sarp(model, int(count)) if method == ["sarp"] else gpcn(model, float(method[1]), int(count))
    np.savez(path, draws=draws, before=before, during=model.problem.solves - before)
