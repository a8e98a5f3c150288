"""Priors on the differences of a field, which keep its edges sharp."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sarp import _host
from sarp._layout import Layout, as_shape, number
from sarp._problem import Problem
from sarp.distributions import Distribution, Hyperparameter
from sarp.operators import Matrix, Operator, create_matrix, shape_of
from sarp.priors import Graph, Prior, place_field

UNKNOWN = -1  # PETSC_DECIDE


@dataclass(eq=False, kw_only=True)
class TotalVariation(Prior):
    """The density exp(-scale |Dx|_1), where D takes differences. Give one of grid, mesh, graph and differences.

    It leaves the field's level free, and so needs data.

    Args:
        scale: the inverse of a typical difference, known or unknown.
        grid: the field's shape, or petsc4py's DMDA.
        periodic: whether that grid wraps around.
        mesh: as for Matern. D then has a row for each edge of the mesh.
        graph: an adjacency matrix, or the name of a graph file. Each difference is times its edge's weight.
        differences: D itself, with sparse rows. An Operator needs its transpose, and shape.
        shape: that of the field, for a graph or differences.
    """

    scale: Hyperparameter
    grid: Any = None
    periodic: bool = False
    mesh: Any = None
    graph: Matrix | None = None
    differences: Matrix | None = None
    shape: int | tuple[int, ...] | None = None

    def _build(self, problem: Problem) -> None:
        if sum(value is not None for value in (self.grid, self.mesh, self.graph, self.differences)) != 1:
            raise ValueError(f"{type(self).__name__} needs one of grid, mesh, graph and differences")
        if self.shape is not None and self.graph is None and self.differences is None:
            raise ValueError("shape is for a graph or differences; a grid or a mesh has its own")
        is_unknown = isinstance(self.scale, Distribution)
        self._impose(problem, self._create(problem), UNKNOWN if is_unknown else number(self.scale, "scale", True))
        problem.set_built_in("scale", self.scale)

    def _impose(self, problem: Problem, differences: Any, scale: float) -> None:
        problem.target.set_total_variation(differences, scale)

    def _create(self, problem: Problem) -> Any:
        if self.differences is not None:
            return self._wrap(problem)
        if self.graph is None:
            place_field(problem, self.grid, self.mesh, periodic=self.periodic)
            return problem.domain.differences()
        Graph(self.graph, shape=self.shape)._build(problem)
        del problem.setters["precision"]
        return problem.precision.differences()

    def _wrap(self, problem: Problem) -> Any:
        with problem.ranks.agreed():
            sizes = shape_of(self.differences, "differences")
            if sizes is None and self.shape is None:
                raise ValueError("differences is a function, so give shape")
            if sizes is None and not isinstance(self.differences, Operator):
                raise ValueError("differences needs its transpose too: give an Operator")
            shape = as_shape(self.shape if self.shape is not None or sizes is None else sizes[1], "shape")
            rows = sizes[:1] if sizes else np.shape(self.differences.apply(np.zeros(shape)))  # type: ignore[union-attr]
        problem.set_shape(shape)
        whole = problem.whole and not _host.petsc_class(self.differences)
        return create_matrix(self.differences, "differences", Layout.split(problem.ranks, rows, whole), problem.layout)


@dataclass(eq=False, kw_only=True)
class StudentDifferences(TotalVariation):
    """A factor (1 + (scale Dx)^2 / nu)^(-(nu + 1) / 2) for each difference, whose heavy tails let edges be large.

    The arguments are those of TotalVariation, and nu is degrees_of_freedom.
    """

    degrees_of_freedom: float = 1

    def _impose(self, problem: Problem, differences: Any, scale: float) -> None:
        problem.target.set_student(differences, scale, number(self.degrees_of_freedom, "degrees_of_freedom", True))
