"""Independent observations y of the predictions z = F(x)."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from sarp import _core, _host, _meshes, callbacks
from sarp._layout import Layout, finite_array, mask_of, number, real_array
from sarp._problem import Problem
from sarp.callbacks import Function
from sarp.distributions import Distribution, Hyperparameter
from sarp.operators import Matrix, create_matrix, is_function


@dataclass
class Map:
    """A nonlinear forward map. A derivative is only asked for at the x of the latest call, so it can reuse that solve.

    Args:
        apply: the function from x to z.
        adjoint: from x and w to J'w, for the Jacobian J at x. It gives gradients and the Laplace reference.
        jacobian: from x and v to Jv. Without it, differences of the map stand in.
    """

    apply: Function
    adjoint: Function | None = None
    jacobian: Function | None = None


class _Observations:
    """A likelihood under construction."""

    def __init__(self, problem: Problem, family: str, data: Any):
        self.problem, self.handle = problem, _core.Likelihood(problem.ranks.comm, family)
        with problem.ranks.agreed():
            is_vec = _host.petsc_class(data)
            shape = (_host.borrow(data, "data", "Vec").size(),) if is_vec else real_array(data, "data").shape
            if not shape:
                raise ValueError("data must be an array, not one number")
        self.missing = None if is_vec else mask_of(data, "data").ravel()
        self.layout = layout = Layout.split(problem.ranks, shape, problem.whole and not is_vec)
        vector = self.vector(data, "data")
        self.handle.set_data(vector)

        def set_data(new: Any) -> None:
            missing = None if _host.petsc_class(new) else mask_of(new, "data").ravel()
            vector.write(layout.entries(new, "data", missing))

        problem.setters["data"] = set_data

    def vector(self, value: Any, name: str) -> Any:
        return self.layout.vector(value, name, self.missing)


@dataclass(eq=False)
class Likelihood:
    """What all likelihoods take.

    Args:
        data: an array of any shape, or petsc4py's Vec. Masked entries, and pandas's NA, are missing observations.
        forward: F, as a matrix, an Operator, a Map, or a function that is then taken to be nonlinear. None is x itself.
        locations: in place of forward, the points of the grid or mesh that are observed, one in each row.
        covariates: named columns, as a dict or a DataFrame. Each is added to z times a coefficient of its name.
        intercept: whether an unknown constant is added too.
        coefficient_sd: of the normal priors of those coefficients, which are otherwise flat.

    With covariates or an intercept, as with sum_to_zero and BYM2, the chain's state is more than the field, so a
    sampler takes no start, direction, preconditioner, proposal or update, and its state cannot be set.
    """

    family: ClassVar[str]
    data: Any
    _: KW_ONLY
    forward: Matrix | Map | None = None
    locations: Any = None
    covariates: Any = None
    intercept: bool = False
    coefficient_sd: float | None = None

    def _build(self, problem: Problem) -> _Observations:
        if self.forward is not None and self.locations is not None:
            raise ValueError("forward and locations both give F; choose one")
        observations = _Observations(problem, self.family, self.data)
        self._set_parameters(observations)
        handle, x, z = observations.handle, problem.layout, observations.layout
        if isinstance(self.forward, Map) or is_function(self.forward):
            handle.set_map(*wrap_map(problem, z, self.forward))
        elif self.forward is not None:
            handle.set_linear_map(create_matrix(self.forward, "forward", z, x, problem.bind))
        elif self.locations is not None:
            handle.set_linear_map(_create_point_map(problem, self.locations, z))
        elif z.total != x.total or (len(z.shape) > 1 < len(x.shape) and z.shape != x.shape):
            raise ValueError(f"data has the shape {z.shape} and the field {x.shape}, so give forward or locations")
        elif problem.domain is not None and problem.whole:
            handle.set_linear_map(problem.domain.node_map())
        problem.target.set_likelihood(handle)
        return observations

    def _add_terms(self, observations: _Observations) -> None:
        given, z = {} if self.covariates is None else self.covariates, observations.layout
        if not hasattr(given, "items"):
            raise ValueError(f"covariates must be a dict of columns or a DataFrame, not a {type(given).__name__}")
        columns = [
            _core.Vector(z.ranks.comm, z.size).write(z.entries(column, f"covariates[{name!r}]")).named(str(name))
            for name, column in given.items()
        ]
        if columns or self.intercept:
            sd = 0 if self.coefficient_sd is None else number(self.coefficient_sd, "coefficient_sd", positive=True)
            observations.problem.target.set_covariates(columns, self.intercept, sd)
            observations.problem.extend()
        elif self.coefficient_sd is not None:
            raise ValueError("coefficient_sd needs covariates or an intercept")

    def _set_parameters(self, observations: _Observations) -> None:
        pass


def wrap_map(problem: Problem, z: Layout, forward: Any, prefix: str = "") -> list[Function | None]:
    """The extension's three callbacks for a Map or a function."""
    x, given = problem.layout, forward if isinstance(forward, Map) else Map(forward)

    def wrap(function: Function | None, name: str, result: Layout, *inputs: Layout) -> Function | None:
        if function is None:
            return None
        return callbacks.to_array(problem.bind(function, prefix + name, len(inputs)), prefix + name, result, *inputs)

    return [
        wrap(callbacks.checked(given.apply, prefix + "forward"), "forward", z, x),
        wrap(given.jacobian, "jacobian", z, x, x),
        wrap(given.adjoint, "adjoint", x, x, z),
    ]


def _create_point_map(problem: Problem, locations: Any, z: Layout) -> Any:
    """A field that has a shape and no DM lies on a grid of unit spacing."""
    with problem.ranks.agreed():
        points = finite_array(locations, "locations")
        points = points[:, None] if points.ndim == 1 else points
        if points.ndim != 2 or len(points) != math.prod(z.shape) or not 1 <= points.shape[1] <= 3:
            raise ValueError(f"locations has the shape {points.shape}, where {math.prod(z.shape)} points are expected")
        if problem.domain is None and not problem.whole:
            raise ValueError("Where arrays are distributed, locations needs a prior on petsc4py's DM")
    columns = points.T[::-1] if problem.is_grid or problem.domain is None else points.T
    coordinates = [z.vector(column, "locations") for column in columns]
    if problem.domain is not None:
        return problem.domain.point_map(coordinates)
    grid = _meshes.create_grid(problem.ranks, problem.layout.shape)
    return grid.point_map(coordinates).times_transpose(grid.node_map())


@dataclass(eq=False, kw_only=True)
class Gaussian(Likelihood):
    """y = z + noise_sd N(0, 1).

    Args:
        noise_sd: known or unknown; or an array with one for each observation.
        noise_precision: 1 / noise_sd^2, known or unknown, in place of noise_sd. Beside an array of noises it must be
            unknown, and is then a common multiple of their precisions.
    """

    family = "gaussian"
    noise_sd: Any = None
    noise_precision: Hyperparameter | None = None

    def _set_parameters(self, observations: _Observations) -> None:
        sd, precision, handle = self.noise_sd, self.noise_precision, observations.handle
        is_array = bool(_host.petsc_class(sd)) or np.ndim(sd) > 0
        if (sd is None) == (precision is None) and not (is_array and isinstance(precision, Distribution)):
            raise ValueError(f"{type(self).__name__} needs one of noise_sd and noise_precision")
        if is_array:
            noises, layout, missing = observations.vector(sd, "noise_sd"), observations.layout, observations.missing
            handle.set_noises(noises)
            observations.problem.setters["noise_sd"] = lambda new: noises.write(
                layout.entries(new, "noise_sd", missing)
            )
        name, value = ("noise_sd", sd) if precision is None else ("noise_precision", precision)
        known = value.start if isinstance(value, Distribution) else value
        if known is not None and not is_array:
            known = number(known, name, positive=True)
            handle.set_noise(known if precision is None else 1 / math.sqrt(known))
        if not is_array or precision is not None:
            observations.problem.set_built_in(name, value)


@dataclass(eq=False, kw_only=True)
class Student(Gaussian):
    """y = z + noise_sd t, where t is Student's with these degrees of freedom. It takes the noise as Gaussian does."""

    family = "student"
    degrees_of_freedom: float = 4

    def _set_parameters(self, observations: _Observations) -> None:
        super()._set_parameters(observations)
        observations.handle.set_degrees_of_freedom(number(self.degrees_of_freedom, "degrees_of_freedom", positive=True))


@dataclass(eq=False, kw_only=True)
class Poisson(Likelihood):
    """y is a count with the mean exposure exp(z). The exposure is 1, a number, or an array like the data."""

    family = "poisson"
    exposure: Any = None

    def _set_parameters(self, observations: _Observations) -> None:
        if self.exposure is not None:
            observations.handle.set_exposure(observations.vector(self.exposure, "exposure"))


@dataclass(eq=False, kw_only=True)
class NegativeBinomial(Poisson):
    """y is a count with Poisson's mean m and the variance m + m^2 / dispersion, which is known or unknown."""

    family = "negative_binomial"
    dispersion: Hyperparameter

    def _set_parameters(self, observations: _Observations) -> None:
        super()._set_parameters(observations)
        known = self.dispersion.start if isinstance(self.dispersion, Distribution) else self.dispersion
        if known is not None:
            observations.handle.set_dispersion(number(known, "dispersion", positive=True))
        observations.problem.set_built_in("dispersion", self.dispersion)


@dataclass(eq=False, kw_only=True)
class Bernoulli(Likelihood):
    """y is 1 with the probability 1 / (1 + exp(-z)), and otherwise 0."""

    family = "bernoulli"


@dataclass(eq=False, kw_only=True)
class Binomial(Likelihood):
    """y counts the successes in trials with the probability 1 / (1 + exp(-z)). trials is a number or an array."""

    family = "binomial"
    trials: Any

    def _set_parameters(self, observations: _Observations) -> None:
        if self.trials is None:
            raise ValueError("Binomial needs trials")
        observations.handle.set_trials(observations.vector(self.trials, "trials"))
