"""The arguments that describe a problem, and the target and proposal that they make."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sarp import _core, _hippylib, _host, callbacks
from sarp._alike import check_alike, fields_of
from sarp._layout import number
from sarp._problem import Problem
from sarp._ranks import Ranks
from sarp.coarse import Coarse
from sarp.likelihoods import Likelihood
from sarp.priors import Precision, Prior
from sarp.proposals import AR1, Multilevel, Preconditioner


@dataclass
class Description:
    """Sampler documents the fields."""

    precision: Any
    mean: Any
    rhs: Any
    prior: Any
    nonnegative: Any
    likelihood: Any
    potential: Any
    gradient: Any
    hessian: Any
    coarse: Any
    model: Any
    quantities: Any
    hyperparameters: Any
    update: Any
    update_state: Any
    preconditioner: Any
    proposal: Any
    start: Any
    direction: Any
    comm: Any
    distributed: Any

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Description":
        """With its shorthands written out."""
        self = cls(**given)
        if sum(value is not None for value in (self.precision, self.prior, self.model)) != 1:
            raise ValueError("Give one of precision, prior and model")
        if self.precision is None and (self.mean is not None or self.rhs is not None):
            raise ValueError("mean and rhs go with precision; a prior takes its own")
        has_functions = any(value is not None for value in (self.potential, self.gradient, self.hessian))
        if has_functions + (self.likelihood is not None) + (self.model is not None) > 1:
            raise ValueError("likelihood, model, and potential or gradient each give phi; choose one")
        if isinstance(self.nonnegative, bool):
            raise ValueError("nonnegative is the penalty for each unit below zero, and so a number")
        if self.hessian is not None and self.gradient is None:
            raise ValueError("hessian needs gradient")
        if self.update_state is not None and self.update is None:
            raise ValueError("update_state needs update")
        if self.precision is not None:
            self.prior = Precision(self.precision, self.mean, rhs=self.rhs)
        if self.model is not None:
            self = replace(self, **_hippylib.arguments(self.model))
        self.coarse = (
            list(self.coarse) if isinstance(self.coarse, list | tuple) else [self.coarse] * (self.coarse is not None)
        )
        if not all(isinstance(level, Coarse) for level in self.coarse):
            raise ValueError("coarse must be a Coarse, or a list of them")
        kinds = {"prior": Prior, "likelihood": Likelihood, "proposal": AR1, "quantities": Mapping}
        for name, kind in (kinds | {"hyperparameters": Mapping}).items():
            if not isinstance(value := getattr(self, name), kind | None):
                raise ValueError(f"{name} must be a {kind.__name__}, not a {type(value).__name__}")
        return self

    @classmethod
    def from_factory(cls, factory: Any, group: Ranks, given: Mapping[str, Any]) -> "Description":
        from mpi4py import MPI

        _host.start()
        made = callbacks.checked(factory, "factory")(MPI.Comm.f2py(group.comm.fortran_handle()))
        if not isinstance(made, Mapping) or not set(made) <= set(given):
            raise ValueError(f"factory must return a dict with some of the keys {', '.join(given)}")
        return cls.of({**given, **made})

    def communicator(self) -> Any:
        objects = self.prior._petsc_objects()
        if self.comm is None and objects:
            return _core.Comm(_host.borrow(objects[0], "The prior's object"))
        return _host.communicator(self.comm)

    def build(self, sampler: Any, ranks: Ranks, cleanup: contextlib.ExitStack) -> Problem:
        has_objects = bool(self.prior._petsc_objects())
        if has_objects and self.distributed is False:
            raise ValueError("distributed cannot be False with a prior of petsc4py objects")
        problem = Problem(ranks, whole=not (self.distributed or has_objects), has_update=self.update is not None)
        cleanup.callback(problem.close)
        check_alike(ranks, self._arguments(problem.whole), problem.whole)
        self._build_target(problem)
        sampler.set_target(problem.target)
        x, V = problem.layout, self.preconditioner
        for name in ("preconditioner", "proposal", "start", "direction", "update"):
            if getattr(self, name) is not None:
                problem.check_state_is_field(name)
        if V is not None:
            (V if isinstance(V, Preconditioner | Multilevel) else Preconditioner(V))._build(sampler, x)
        if self.proposal is not None:
            self.proposal._build(sampler, x)
        if self.start is not None:
            sampler.set_state(x.vector(self.start, "start"))
        if self.direction is not None:
            sampler.set_direction(x.vector(self.direction, "direction"))
        return problem

    def _arguments(self, whole: bool) -> dict[str, Any]:
        """A distributed field's shape is that of this rank's part."""
        own = {"hyperparameters": self.hyperparameters, "preconditioner": self.preconditioner, "start": self.start}
        arguments = (
            own
            | {"nonnegative": self.nonnegative, "coarse": str([level.cost for level in self.coarse])}
            | fields_of(self.prior)
            | fields_of(self.likelihood)
        )
        return arguments if whole else arguments | {"shape": None}

    def _build_target(self, problem: Problem) -> None:
        for name, value in (self.hyperparameters or {}).items():
            problem.add_hyperparameter(name, value)
        if self.nonnegative is not None:
            problem.target.set_nonnegative(number(self.nonnegative, "nonnegative"))
        self.prior._build(problem)
        observations = self.likelihood._build(problem) if self.likelihood is not None else None
        problem.set_phi(self.potential, self.gradient, self.hessian)
        for level in self.coarse:
            level._build(problem, observations.layout if observations else None)
        self.prior._extend(problem)
        if observations:
            self.likelihood._add_terms(observations)
        self.prior._constrain(problem)
        if self.update is not None:
            problem.set_update(self.update, self.update_state)
        for name, function in (self.quantities or {}).items():
            problem.add_quantity(name, function)
