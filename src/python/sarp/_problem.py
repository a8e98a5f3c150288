"""A target under construction, with what its parts need to know of each other."""

import functools
import math
import weakref
from collections.abc import Mapping
from typing import Any

from sarp import _core, _host, callbacks
from sarp._layout import Array, Layout, as_shape, finite_array, number, real_array
from sarp._ranks import Ranks
from sarp.callbacks import Function
from sarp.distributions import Distribution, Hyperparameter
from sarp.errors import Error
from sarp.operators import Matrix, shape_of

BUILT_IN = ("scale", "sd", "range", "noise_sd", "noise_precision", "dispersion", "mixing")


class _Closed:
    def __getattr__(self, name: str) -> Any:
        raise Error("The sampler is closed")


class Problem:
    layout: Layout  # of x, which the prior sets

    def __init__(self, ranks: Ranks, whole: bool, has_update: bool):
        self.ranks, self.whole = ranks, whole
        self.target = _core.Target(ranks.comm)
        self.domain: Any = None  # the DM that x lives on
        self.is_grid = False  # whether that was made from a shape, so that its axes are the array's, reversed
        self.precision: Any = None  # the prior's matrix, if it was given as one
        self.names = ["state"] if has_update else []  # which callbacks may ask for
        self.has_update = has_update
        self.unknown: set[str] = set()
        self.known: dict[str, float] = {}  # the built-in ones that the library has only as part of an operator
        self.setters: dict[str, Function] = {}  # for Sampler.change()
        self.is_extended = False  # whether the chain's state is more than the field

    def close(self) -> None:
        """Callbacks and setters refer back to the target, which would otherwise wait for the collector."""
        self.target.forget_callbacks()
        self.setters.clear()
        self.target = self.domain = self.precision = _Closed()

    def infer_layout(self, operator: Matrix, name: str, shape: Any, vector: Any) -> None:
        """x has the given shape, or that of its mean, or else the order of a square operator."""
        with self.ranks.agreed():
            order = shape_of(operator, name)
            if shape is not None:
                shape = as_shape(shape, "shape")
            elif _host.petsc_class(vector):
                shape = order[:1] if order else (_host.borrow(vector, "mean", "Vec").size(),)
            elif vector is not None:
                shape = real_array(vector, "mean or rhs").shape
                shape = shape if shape and (not order or math.prod(shape) == order[0]) else None
            shape = shape or (order and order[:1])
            if not shape:
                raise ValueError(f"{name} is a function, so give shape, or mean or rhs as an array")
        self.set_shape(shape)
        if not self.layout.total:
            raise ValueError(f"{name} is empty")

    def set_shape(self, shape: tuple[int, ...]) -> None:
        self.layout = Layout.split(self.ranks, shape, self.whole)
        if 1 < len(self.layout.shape) <= 3 and (self.whole or self.ranks.size == 1):
            self.target.set_grid_shape(self.layout.shape[::-1])

    def vector(self, value: Any, name: str) -> Any:
        """One that is laid out like x, and that Sampler.change() can fill anew."""
        layout, vector = self.layout, self.layout.vector(value, name)
        if vector is not None:
            self.setters[name] = lambda new: vector.write(layout.entries(new, name))
        return vector

    def extend(self) -> None:
        """After covariates, a constraint or BYM2, of which the library has derived the state's own prior."""
        self.is_extended = True
        for name in ("precision", "mean", "rhs"):
            self.setters.pop(name, None)

    def check_state_is_field(self, name: str) -> None:
        if self.is_extended:
            raise ValueError(f"{name} cannot be given with covariates, an intercept, sum_to_zero or BYM2")

    # ---- Hyperparameters ----

    def learn(self, name: str, prior: Distribution) -> None:
        self.target.set_hyperprior(name, prior._text())
        if prior.start is not None:
            self.target.set_hyperparameter(name, number(prior.start, f"The start of {name}"))
        self.unknown.add(name)

    def set_built_in(self, name: str, value: Hyperparameter) -> None:
        """The prior or the likelihood has been made with a known one. The library holds it if an update may set it."""
        self.names.append(name)
        if isinstance(value, Distribution):
            self.learn(name, value)
        elif self.has_update:
            self.target.add_hyperparameter(name, number(value, name))
        else:
            self.known[name] = number(value, name)

    def add_hyperparameter(self, name: str, value: Hyperparameter) -> None:
        if name in BUILT_IN:
            raise ValueError(f"hyperparameters: {name} is the name of a prior's or a likelihood's own; choose another")
        if not isinstance(name, str) or name in self.names:
            raise ValueError(f"{name!r} cannot name one of the hyperparameters")
        self.names.append(name)
        self.target.add_hyperparameter(
            name, value._typical() if isinstance(value, Distribution) else number(value, name)
        )
        if isinstance(value, Distribution):
            self.learn(name, value)

    def get(self, name: str) -> Any:
        if name == "state":
            return self.target.get_update_state()
        return self.known[name] if name in self.known else self.target.get_hyperparameter(name)

    def change(self, name: str, value: Any) -> None:
        if name in self.unknown or (name not in self.setters and name not in self.names):
            reason = "it is unknown" if name in self.unknown else "the sampler was not made with it"
            raise ValueError(f"{name} cannot be changed, since {reason}")
        if name in self.setters:
            self.setters[name](value)
        else:
            self.target.set_hyperparameter(name, number(value, name))
        if name in self.known:
            self.known[name] = number(value, name)

    def bind(self, function: Any, name: str, positional: int) -> Function:
        """Hands the function the hyperparameters that its further parameters name, and the update's state.

        The names are looked up at its first call, when all are listed. A shell owns its function, and so must not own
        the problem too.
        """
        if len(callbacks.parameters_of(callbacks.checked(function, name))) <= positional:
            return function
        problem = weakref.proxy(self)
        wanted = functools.cache(lambda: callbacks.named_parameters(function, positional, problem.names))
        return lambda *arguments: function(*arguments, **{key: problem.get(key) for key in wanted()})

    # ---- Callbacks ----

    def set_phi(self, potential: Function | None, gradient: Function | None, hessian: Function | None) -> None:
        x = self.layout
        if potential is not None:
            self.target.set_potential(callbacks.to_scalar(self.bind(potential, "potential", 1), "potential", x))
        if gradient is not None:
            self.target.set_gradient(callbacks.to_scalar_and_array(self.bind(gradient, "gradient", 1), "gradient", x))
        if hessian is not None:
            self.target.set_hessian(callbacks.to_array(self.bind(hessian, "hessian", 2), "hessian", x, x, x))

    def add_quantity(self, name: str, function: Function) -> None:
        label = f"the quantity {name}"
        self.target.add_quantity(name, callbacks.to_scalar(self.bind(function, label, 1), label, self.layout))

    def set_update(self, function: Function, initial: Any) -> None:
        """The update's own state is the array that is copied back, so it is not bound like other callbacks'."""
        layout, target = self.layout, self.target
        wanted = callbacks.named_parameters(callbacks.checked(function, "update"), 2, self.names)

        def evaluate(stream: Any, x: Array, state: Array) -> dict[str, float]:
            values = {key: state if key == "state" else self.get(key) for key in wanted}
            changes = function(x, callbacks.Noise(stream, layout), **values) or {}
            if not isinstance(changes, Mapping):
                raise ValueError("update must return a dict of hyperparameters, or None")
            return {key: number(value, f"{key}, as update returned it,") for key, value in changes.items()}

        call = callbacks.collective(self.ranks, evaluate, "update")

        def update(stream: Any, x: Array, state: Array) -> None:
            for key, value in call(stream, layout.give(x), state).items():
                target.set_hyperparameter(key, value)

        target.set_update(update, finite_array(() if initial is None else initial, "update_state").flatten())
