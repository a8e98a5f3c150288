"""Cheaper versions of a model, on which subchains run."""

from dataclasses import dataclass

from sarp import callbacks
from sarp._layout import Layout, number
from sarp._problem import Problem
from sarp.callbacks import Function
from sarp.likelihoods import Map, wrap_map


@dataclass
class Coarse:
    """A cheaper version of the forward map or of phi. The result is exact however poor it is.

    Its functions get the whole field, and take it to any coarser grid themselves.

    Args:
        cost: the time of an evaluation, over that of the fine model's.
        forward: a function or a Map that predicts the likelihood's data.
        potential: in place of that, the function from x to a cheaper phi.
        gradient: from x to the pair of that phi and its gradient. It is enough alone.
    """

    cost: float
    forward: Function | Map | None = None
    potential: Function | None = None
    gradient: Function | None = None

    def _build(self, problem: Problem, data: Layout | None) -> None:
        cost, x = number(self.cost, "cost", positive=True), problem.layout
        if (self.forward is None) == (self.potential is None and self.gradient is None):
            raise ValueError("Coarse needs either forward, or potential or gradient")
        if self.forward is not None:
            if data is None:
                raise ValueError("A coarse forward map needs a likelihood; for a phi, give its potential or gradient")
            problem.target.add_coarse_map(cost, *wrap_map(problem, data, self.forward, "the coarse "))
            return
        potential = gradient = None
        if self.potential is not None:
            name = "the coarse potential"
            potential = callbacks.to_scalar(problem.bind(self.potential, name, 1), name, x)
        if self.gradient is not None:
            name = "the coarse gradient"
            gradient = callbacks.to_scalar_and_array(problem.bind(self.gradient, name, 1), name, x)
        problem.target.add_coarse_potential(cost, potential, gradient)
