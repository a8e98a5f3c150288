"""The user's own parts of a proposal: V, or all of it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from sarp import _host, callbacks
from sarp._layout import Layout, finite_array
from sarp.callbacks import Function
from sarp.operators import Matrix, create_matrix, shape_of


@dataclass(eq=False)
class Preconditioner:
    """V, a symmetric positive definite approximation of the inverse of A.

    Args:
        matrix: V itself, or petsc4py's PC or KSP that applies it.
        draw: a function from a Noise to a draw from N(0, V), exactly. Without it, draws come from a factor or a series.
        eigenvalues: all those of VA, where they are known.
    """

    matrix: Matrix
    _: KW_ONLY
    draw: Function | None = None
    eigenvalues: Any = None

    def _build(self, sampler: Any, x: Layout) -> None:
        V = sampler.preconditioner()
        if _host.petsc_class(self.matrix) in ("PC", "KSP"):
            V.set_operator(_host.borrow(self.matrix, "preconditioner"))
        else:
            V.set_operator(create_matrix(self.matrix, "preconditioner", x, x))
        if self.draw is not None:
            V.set_draw(callbacks.to_draw(self.draw, "draw", x))
        if self.eigenvalues is not None:
            sampler.set_eigenvalues(finite_array(self.eigenvalues, "eigenvalues").flatten())


@dataclass(eq=False)
class Multilevel:
    """The multilevel V on the user's hierarchy. interpolations[0] maps to the finest level."""

    interpolations: Sequence[Matrix]

    def _build(self, sampler: Any, x: Layout) -> None:
        matrices, fine = [], x
        for level, given in enumerate(self.interpolations):
            name = f"interpolations[{level}]"
            shape = shape_of(given, name)
            if shape is None:
                raise ValueError(f"{name} needs entries")
            coarse = Layout.split(x.ranks, shape[1:], whole=not _host.petsc_class(given))
            matrices.append(create_matrix(given, name, fine, coarse))
            fine = coarse if x.whole else Layout.split(x.ranks, (coarse.size,), whole=False)
        sampler.preconditioner().set_interpolations(matrices)


@dataclass(eq=False)
class AR1:
    """The proposal y = Gx + g + N(0, Sigma). draw is a function from a Noise to a draw from N(0, Sigma)."""

    G: Matrix
    Sigma: Matrix
    g: Any = None
    _: KW_ONLY
    draw: Function | None = None

    def _build(self, sampler: Any, x: Layout) -> None:
        G, Sigma = create_matrix(self.G, "G", x, x), create_matrix(self.Sigma, "Sigma", x, x)
        noise = sampler.set_proposal(G, x.vector(self.g, "g"), Sigma)
        if self.draw is not None:
            noise.set_draw(callbacks.to_draw(self.draw, "draw", x))
