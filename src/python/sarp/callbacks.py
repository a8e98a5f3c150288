"""Between the library and the user's functions: their arguments, their results, and their exceptions."""

import inspect
import math
import time
from collections.abc import Callable, Collection
from typing import Any, overload

from sarp import _core
from sarp._layout import Array, Layout, as_shape, number, real_array
from sarp._ranks import PATIENCE_SECONDS, Ranks

Function = Callable[..., Any]


class Noise:
    """The randomness of a draw from V, or of an update. Every rank must make the same calls."""

    def __init__(self, stream: Any, layout: Layout):
        self._stream, self._layout = stream, layout

    @overload
    def normal(self) -> float: ...
    @overload
    def normal(self, shape: int | tuple[int, ...]) -> Array: ...
    def normal(self, shape: int | tuple[int, ...] | None = None) -> float | Array:
        """Standard normals. Where arrays are distributed, shape is that of this rank's part."""
        if shape is None:
            return self._stream.normal()
        shape = as_shape(shape, "shape")
        xi = _core.Vector(None if self._layout.whole else self._layout.ranks.comm, math.prod(shape))
        self._stream.fill(xi)
        return xi.read().reshape(shape)

    def uniform(self) -> float:
        """A number between 0 and 1."""
        return self._stream.uniform()

    def gamma(self, shape: float) -> float:
        """A gamma variate with this shape and a rate of 1."""
        return self._stream.gamma(number(shape, "shape", positive=True))


def parameters_of(function: Function) -> list[inspect.Parameter]:
    """Some built-in functions do not tell theirs."""
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return []


def named_parameters(function: Function, skipped: int, names: Collection[str]) -> list[str]:
    """Those of the names that the function asks for, after its first parameters."""
    parameters = parameters_of(function)
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return list(names)
    return [parameter.name for parameter in parameters[skipped:] if parameter.name in names]


def checked(function: Any, name: str) -> Function:
    if not callable(function):
        raise ValueError(f"{name} must be a function, not a {type(function).__name__}")
    return function


def as_scalar(value: Any, name: str) -> float:
    if isinstance(value, float):
        return value
    array = real_array(value, name)
    if array.size != 1:
        raise ValueError(f"{name} must be one number, not an array of shape {array.shape}")
    return array.item()


def collective(ranks: Ranks, function: Function, name: str, value: Function | None = None) -> Function:
    """The function, whose exception on any rank comes out on all.

    value picks the number from its result on which the ranks must agree, lest they take different branches.
    """
    if ranks.size == 1:
        return function
    longest = 0.0

    def call(*arguments: Any) -> Any:
        nonlocal longest
        start = time.monotonic()
        try:
            result = function(*arguments)
        except BaseException as error:
            ranks.agree(error, patience=PATIENCE_SECONDS + 10 * max(longest, time.monotonic() - start))
            raise
        least, largest = ranks.agree(None, value(result) if value else 0)
        longest = max(longest, time.monotonic() - start)
        if largest - least > 1e-9 * max(1, abs(largest)):
            raise ValueError(
                f"{name} returned {least:.12g} on one rank and {largest:.12g} on another. Every rank must return the "
                "whole value: sum it over the ranks, and give them the same data"
            )
        return result if value is None else (largest, result[1]) if isinstance(result, tuple) else largest

    return call


def to_array(function: Function, name: str, result: Layout, *inputs: Layout) -> Function:
    """Wraps a function of one or two vectors that returns a vector."""
    label, first, last = f"The result of {name}", inputs[0], inputs[-1]
    call = collective(result.ranks, lambda *arrays: result.take(function(*arrays), label), name)
    return (lambda x: call(first.give(x))) if len(inputs) == 1 else lambda x, v: call(first.give(x), last.give(v))


def to_scalar(function: Function, name: str, layout: Layout) -> Function:
    label = f"The result of {name}"
    call = collective(layout.ranks, lambda x: as_scalar(function(x), label), name, float)
    return lambda x: call(layout.give(x))


def to_scalar_and_array(function: Function, name: str, layout: Layout) -> Function:
    first, second = f"The first result of {name}", f"The second result of {name}"

    def evaluate(x: Array) -> tuple[float, Array]:
        pair = function(x)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ValueError(f"{name} must return a pair: phi, and its gradient")
        return as_scalar(pair[0], first), layout.take(pair[1], second)

    call = collective(layout.ranks, evaluate, name, lambda pair: pair[0])
    return lambda x: call(layout.give(x))


def to_draw(function: Function, name: str, layout: Layout) -> Function:
    label, function = f"The result of {name}", checked(function, name)
    return collective(layout.ranks, lambda stream: layout.take(function(Noise(stream, layout)), label), name)
