"""Gaussian priors. A mean may be an array, one number for all entries, or petsc4py's Vec."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from sarp import _core, _host, _meshes, callbacks
from sarp._layout import Array, Layout, as_shape, finite_array, number, real_array
from sarp._problem import Problem
from sarp.callbacks import Function
from sarp.distributions import Distribution, Hyperparameter
from sarp.operators import Matrix, create_matrix, has_entries, is_path


class Prior:
    """What is known of the field before the data."""

    def _build(self, problem: Problem) -> None:
        raise NotImplementedError

    def _extend(self, problem: Problem) -> None:
        """After the likelihood, and before its covariates."""

    def _constrain(self, problem: Problem) -> None:
        """After those."""

    def _petsc_objects(self) -> list[Any]:
        values = [
            item for value in vars(self).values() for item in (value if isinstance(value, list | tuple) else [value])
        ]
        return [value for value in values if _host.petsc_class(value)]


def _use_dm(problem: Problem, dm: Any, name: str) -> None:
    """A DMDA gives this rank's part a shape, with x last."""
    problem.domain = _host.borrow(dm, name, "DM")
    size = problem.domain.create_vector().size()
    corners = tuple(dm.getCorners()[1][::-1]) if hasattr(dm, "getCorners") else (size,)
    problem.layout = Layout.split(problem.ranks, corners if math.prod(corners) == size else (size,), whole=False)


def place_field(
    problem: Problem, grid: Any, mesh: Any, spacing: Any = 1, periodic: bool = False, dimensions: int | None = None
) -> None:
    """Lays the field out on a grid or a mesh, whichever is not None."""
    name, given = ("mesh", mesh) if grid is None else ("grid", grid)
    if _host.petsc_class(given):
        return _use_dm(problem, given, name)
    if not problem.whole:
        raise ValueError(f"Where arrays are distributed, {name} must be petsc4py's DM")
    if grid is None:
        shape, problem.domain = None, _meshes.create_mesh(problem.ranks, mesh, dimensions)
    else:
        shape = as_shape(grid, "grid")
        problem.domain = _meshes.create_grid(problem.ranks, shape, spacing, periodic)
    problem.layout = Layout.of_domain(problem.ranks, problem.domain, shape)
    problem.is_grid = shape is not None


def _symmetrize(problem: Problem, matrix: Any, name: str) -> None:
    try:
        asymmetry = matrix.symmetrize()
    except ValueError as error:
        raise ValueError(f"{name}: {str(error).removeprefix('precision: ')}") from None
    if asymmetry:
        problem.target.add_note(
            f"The {name} was symmetrized: it differed from its transpose by a relative {asymmetry:.1e}, as a computed "
            "inverse may."
        )


@dataclass(eq=False)
class Precision(Prior):
    """The density exp(-x'Ax/2 + b'x), with A = scale (matrix + shift I).

    Args:
        matrix: symmetric, and positive definite unless there are data. It may also be the name of a file.
        mean: the mean, or None for zero.
        rhs: b, in place of the mean.
        shift: added to the diagonal of an array, a sparse matrix or a file.
        scale: a multiple of the precision, known or unknown.
        sd: scale^-1/2, in place of scale.
        shape: that of the field. A function needs it, unless the mean has it.
        approximation: a matrix with entries that is like A, to build V from.
        intrinsic: says that the constants are A's null space, which an unknown scale needs to know of a function.
        sum_to_zero: on each connected part. It is the default where the field is intrinsic and there is an intercept.
        dm: petsc4py's DM that x lives on.
    """

    matrix: Matrix
    mean: Any = None
    _: KW_ONLY
    rhs: Any = None
    shift: float = 0
    scale: Hyperparameter | None = None
    sd: Hyperparameter | None = None
    shape: int | tuple[int, ...] | None = None
    approximation: Matrix | None = None
    intrinsic: bool = False
    sum_to_zero: bool | None = None
    dm: Any = None

    def _build(self, problem: Problem) -> None:
        if self.mean is not None and self.rhs is not None:
            raise ValueError("mean and rhs both give b; choose one")
        if self.scale is not None and self.sd is not None:
            raise ValueError("scale and sd are two names for one thing; choose one")
        name, center = ("mean", self.mean) if self.rhs is None else ("rhs", self.rhs)
        matrix = self._load(problem) if is_path(self.matrix) else None
        if self.dm is not None:
            _use_dm(problem, self.dm, "dm")
            problem.target.set_domain(problem.domain)
        elif matrix is None:
            problem.infer_layout(self.matrix, "precision", self.shape, center)
        vector, target, layout = problem.vector(center, name), problem.target, problem.layout
        set_reference = target.set_reference if self.mean is None else target.set_reference_mean

        def set_matrix(value: Matrix, matrix: Any = None) -> None:
            matrix = matrix or self._create(value, problem)
            self._adjust(problem, matrix, is_own=has_entries(value))
            set_reference(matrix, vector)
            problem.precision = matrix

        set_matrix(self.matrix, matrix)
        problem.setters["precision"] = set_matrix
        if self.approximation is not None:
            target.set_preconditioning_matrix(create_matrix(self.approximation, "approximation", layout, layout))
        self._set_scale(problem)

    def _named_scale(self) -> tuple[str, Hyperparameter | None]:
        return ("scale", self.scale) if self.sd is None else ("sd", self.sd)

    def _multiple(self, problem: Problem) -> float:
        """What a matrix with entries is multiplied by, as in the program. Otherwise the scale is a hyperparameter."""
        key, value = self._named_scale()
        if value is None or isinstance(value, Distribution) or problem.has_update or not has_entries(self.matrix):
            return 1
        return _as_scale(key, value)

    def _set_scale(self, problem: Problem) -> None:
        key, value = self._named_scale()
        if value is None:
            return
        problem.set_built_in(key, value)
        if key in problem.known:
            multiple, target = self._multiple(problem), problem.target
            problem.setters[key] = lambda new: target.set_hyperparameter("scale", _as_scale(key, new) / multiple)
            if not has_entries(self.matrix):
                problem.setters[key](value)

    def _extend(self, problem: Problem) -> None:
        if self.sum_to_zero is not None and not self.sum_to_zero:
            problem.target.set_sum_to_zero(False)
            problem.extend()

    def _constrain(self, problem: Problem) -> None:
        if self.sum_to_zero:
            problem.target.set_sum_to_zero(True)
            problem.extend()

    def _create(self, value: Matrix, problem: Problem) -> Any:
        return create_matrix(value, "precision", problem.layout, problem.layout, problem.bind)

    def _load(self, problem: Problem) -> Any:
        matrix = _core.Matrix.load(problem.ranks.comm, self.matrix, isinstance(self, Graph))
        rows = matrix.sizes()[0]
        count = sum(problem.ranks.gather(rows)) if problem.whole else rows
        if self.shape is not None and math.prod(as_shape(self.shape, "shape")) != count:
            raise ValueError(f"shape is {self.shape}, but {self.matrix} has {count} rows")
        problem.set_shape(as_shape(self.shape or count, "shape"))
        return matrix

    def _adjust(self, problem: Problem, matrix: Any, is_own: bool) -> None:
        """The user's own Mat is left as it is."""
        if shift := number(self.shift, "shift"):
            if not is_own:
                raise ValueError("shift needs a precision that is an array, a sparse matrix or a file")
            matrix.shift(shift)
        if is_own:
            _symmetrize(problem, matrix, "precision")
        if self.intrinsic:
            matrix.set_constant_null_space(problem.ranks.comm)
        if (multiple := self._multiple(problem)) != 1:
            if not is_own:
                raise ValueError("precision can only be changed to another array or sparse matrix")
            matrix.scale(multiple)


def _as_scale(name: str, value: Any) -> float:
    value = number(value, name, positive=True)
    return value if name == "scale" else 1 / (value * value)


@dataclass(eq=False)
class Graph(Precision):
    """A Precision whose matrix is the Laplacian of a graph, so that neighbours are alike.

    matrix is the graph's adjacency matrix, as an array or a sparse matrix, or the name of a graph file. The Laplacian
    is singular, so it needs a shift, data or sum_to_zero.
    """

    def _create(self, value: Matrix, problem: Problem) -> Any:
        layout = problem.layout
        if not has_entries(value) or not layout.whole:
            raise ValueError("A Graph's matrix must be a whole array, a whole sparse matrix or a file")
        weights: Any = value.tocsr() if hasattr(value, "tocsr") else finite_array(value, "A Graph's matrix")
        if weights.shape != (layout.total,) * 2 or weights.dtype.kind == "c" or not weights.astype(float).min() >= 0:
            raise ValueError(f"A Graph's matrix must have the shape {(layout.total,) * 2}, and weights of 0 or more")
        weights = weights.astype(float)
        degrees, nodes = np.asarray(weights.sum(axis=1)).ravel(), np.arange(layout.total)
        diagonal = type(weights)((degrees, (nodes, nodes))) if hasattr(weights, "tocsr") else np.diag(degrees)
        return create_matrix(diagonal - weights, "A Graph's matrix", layout, layout)


@dataclass(eq=False)
class BYM2(Prior):
    """The field sd (sqrt(1 - mixing) v + sqrt(mixing) u), with v white, and u intrinsic and of a variance near 1.

    Args:
        graph: an adjacency matrix, as an array or a sparse matrix, or the name of a graph file.
        sd: the field's standard deviation, known or unknown.
        mixing: the spatial share of its variance, known or unknown.
    """

    graph: Matrix
    _: KW_ONLY
    sd: Hyperparameter
    mixing: Hyperparameter

    def _build(self, problem: Problem) -> None:
        Graph(self.graph)._build(problem)

    def _extend(self, problem: Problem) -> None:
        sd, mixing = _first_value(self.sd, "sd"), _first_value(self.mixing, "mixing", otherwise=0.5)
        problem.target.set_bym2(problem.precision, sd, mixing)
        problem.extend()
        for name, value in (("sd", self.sd), ("mixing", self.mixing)):
            problem.set_built_in(name, value)


@dataclass(eq=False)
class Covariance(Prior):
    """A Gaussian with a known covariance, which also becomes V.

    Args:
        matrix: the covariance, or petsc4py's KSP whose operator it is.
        mean: the mean, or None for zero.
        inverse: the precision, where that is known too. Otherwise each product with it is a solve.
        draw: a function from a Noise to a draw with the covariance and a mean of zero.
        shape: that of the field. A function needs it, unless the mean has it.
    """

    matrix: Matrix
    mean: Any = None
    _: KW_ONLY
    inverse: Matrix | None = None
    draw: Function | None = None
    shape: int | tuple[int, ...] | None = None

    def _build(self, problem: Problem) -> None:
        is_solver = _host.petsc_class(self.matrix) == "KSP"
        if is_solver and self.inverse is not None:
            raise ValueError("A KSP and inverse both give the precision; choose one")
        given = self.matrix.getOperators()[0] if is_solver else self.matrix
        problem.infer_layout(given, "covariance", self.shape, self.mean)
        x = problem.layout
        matrix = create_matrix(given, "covariance", x, x, problem.bind)
        if has_entries(given):
            _symmetrize(problem, matrix, "covariance")
        inverse = None if self.inverse is None else create_matrix(self.inverse, "inverse", x, x)
        solver = _host.borrow(self.matrix, "covariance") if is_solver else _core.Solver(matrix, inverse)
        problem.target.set_covariance(solver, problem.vector(self.mean, "mean"))
        if self.draw is not None:
            V = _core.Preconditioner(problem.ranks.comm)
            V.set_operator(matrix)
            V.set_draw(callbacks.to_draw(self.draw, "draw", x))
            problem.target.set_preconditioner(V)


@dataclass(eq=False, kw_only=True)
class Matern(Prior):
    """A Matérn field of smoothness 2 - dimensions / 2. Give one of grid, mesh and stiffness.

    Args:
        range: the distance at which the correlation has fallen to about 0.14, known or unknown.
        sd: the field's standard deviation, known or unknown.
        mean: the mean, or None for zero.
        grid: the field's shape, or petsc4py's DMDA. Entry [i, j] lies at the point spacing * (i, j).
        spacing: of a grid's nodes, as one number or one for each axis.
        periodic: whether that grid wraps around.
        mesh: a file, a pair of arrays (vertices, cells), or petsc4py's DMPlex. There is an unknown at each vertex.
            A cell's corners are in Gmsh's order, which goes round a quadrilateral.
        stiffness: the matrix of -Laplacian on the user's own mesh, without boundary conditions.
        mass: that mesh's mass matrix.
        boundary_mass: its boundary's, for a Robin condition. Without it the variance doubles at the boundary.
        dimensions: of that mesh; or of one of arrays, where four corners in space could be either kind of cell.
    """

    range: Hyperparameter
    sd: Hyperparameter
    mean: Any = None
    grid: Any = None
    spacing: float | Sequence[float] = 1
    periodic: bool = False
    mesh: Any = None
    stiffness: Matrix | None = None
    mass: Matrix | None = None
    boundary_mass: Matrix | None = None
    dimensions: int | None = None

    def _build(self, problem: Problem) -> None:
        if sum(value is not None for value in (self.grid, self.mesh, self.stiffness)) != 1:
            raise ValueError("Matern needs one of grid, mesh and stiffness")
        scales = {"sd": self.sd, "range": self.range}
        sd, reach = (_first_value(value, name) for name, value in scales.items())
        if self.stiffness is None:
            place_field(problem, self.grid, self.mesh, self.spacing, self.periodic, self.dimensions)
            problem.target.set_matern(problem.domain, reach, sd, problem.vector(self.mean, "mean"))
        else:
            matrices = self._assemble(problem)
            mean = problem.vector(self.mean, "mean")
            problem.target.set_matern_from_matrices(self.dimensions, *matrices, reach, sd, mean)
        for name, value in scales.items():
            problem.set_built_in(name, value)

    def _assemble(self, problem: Problem) -> list[Any]:
        if self.mass is None or self.dimensions not in (1, 2, 3):
            raise ValueError("stiffness needs mass, and dimensions from 1 to 3")
        given = {"stiffness": self.stiffness, "mass": self.mass, "boundary_mass": self.boundary_mass}
        problem.infer_layout(self.stiffness, "stiffness", None, self.mean)
        x = problem.layout
        return [None if value is None else create_matrix(value, name, x, x) for name, value in given.items()]


def _first_value(value: Hyperparameter, name: str, otherwise: float = 1) -> float:
    """An unknown's prior is first made at some value, which the hyperparameter then replaces."""
    if isinstance(value, Distribution):
        value = otherwise if value.start is None else value.start
    return number(value, name, positive=True)


@dataclass(eq=False)
class WeightedSum(Prior):
    """A precision that is a weighted sum of up to 8 symmetric positive semidefinite matrices.

    Args:
        terms: the matrices.
        weights: a function from the hyperparameters that it names to the positive weights.
        mean: the mean, or None for zero.
        log_determinant: such a function for the sum's, up to a constant. Without it the terms need entries.
        shape: that of the field. Functions need it, unless the mean has it.
    """

    terms: Sequence[Matrix]
    weights: Function
    mean: Any = None
    _: KW_ONLY
    log_determinant: Function | None = None
    shape: int | tuple[int, ...] | None = None

    def _build(self, problem: Problem) -> None:
        given = {f"terms[{index}]": term for index, term in enumerate(self.terms)}
        if not given:
            raise ValueError("terms is empty")
        problem.infer_layout(self.terms[0], "terms[0]", self.shape, self.mean)
        terms = [
            create_matrix(term, name, problem.layout, problem.layout, problem.bind) for name, term in given.items()
        ]
        weights, count = problem.bind(self.weights, "weights", 0), len(terms)
        determinant = self.log_determinant and problem.bind(self.log_determinant, "log_determinant", 0)

        def evaluate() -> tuple[Array, float | None]:
            values = real_array(weights(), "The result of weights").flatten()
            if len(values) != count:
                raise ValueError(f"weights returned {len(values)} numbers for {count} terms")
            return values, callbacks.as_scalar(determinant(), "The result of log_determinant") if determinant else None

        call = callbacks.collective(problem.ranks, evaluate, "weights")
        problem.target.set_precision_terms(terms, problem.vector(self.mean, "mean"), call)
