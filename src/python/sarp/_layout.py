"""From the user's arrays to PETSc's vectors, and back."""

import math
import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarp import _core, _host
from sarp._ranks import Ranks

Array = NDArray[np.float64]


def real_array(value: Any, name: str) -> Array:
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and array.ndim:  # such as pandas's nullable columns
            is_pandas = hasattr(value, "to_numpy")
            array = value.to_numpy(float, na_value=np.nan) if is_pandas else np.array(array.tolist())
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is no array of numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        found = type(value).__name__ if array.dtype.kind == "O" and not array.ndim else array.dtype
        raise ValueError(f"{name} must hold real numbers, not {found}")
    return array.astype(np.float64, copy=False)


def mask_of(value: Any, name: str) -> NDArray[np.bool_]:
    """Of a masked array, also within a list. pandas's NA counts as masked, and a plain NaN does not."""
    shape = real_array(value, name).shape
    if hasattr(value, "isna"):
        kinds = value.dtypes if value.ndim > 1 else [value.dtype]
        return np.asarray(value.isna()) & np.array([not isinstance(kind, np.dtype) for kind in kinds])
    has_mask = isinstance(value, np.ma.MaskedArray | list | tuple)
    return np.ma.getmaskarray(np.ma.asarray(value)) if has_mask else np.zeros(shape, bool)


def finite_array(value: Any, name: str, advice: str = "") -> Array:
    array = real_array(value, name)
    if mask_of(value, name).any():
        raise ValueError(f"{name} has masked entries")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has an entry that is NaN or infinite{advice}")
    return array


def number(value: Any, name: str, positive: bool = False) -> float:
    array = finite_array(value, name)
    if array.ndim or (positive and array <= 0):
        found = f"an array of shape {array.shape}" if array.ndim else array
        raise ValueError(f"{name} must be a {'positive ' * positive}number, not {found}")
    return float(array)


def as_shape(value: Any, name: str) -> tuple[int, ...]:
    try:
        shape = tuple(map(operator.index, value if np.ndim(value) else [value]))
    except TypeError:
        shape = ()
    if not shape or min(shape) < 0 or math.prod(shape) > np.iinfo(_core.INDEX).max:
        raise ValueError(f"{name} must be a shape, of no more entries than PETSc's indices can count, not {value!r}")
    return shape


class Layout:
    """How a vector is divided among the ranks, and what the user sees of it: all of it, or this rank's part."""

    def __init__(self, ranks: Ranks, size: int, shape: tuple[int, ...], whole: bool, order: Any = None):
        """size entries are on this rank. order has the user's index of each entry of PETSc's, on all ranks."""
        self.ranks, self.size, self.shape, self.whole, self.order = ranks, size, shape, whole, order
        self.counts = ranks.gather(size)
        self.total = sum(self.counts)
        self.flat = (math.prod(shape),)
        start = sum(self.counts[: ranks.rank]) if whole else 0
        self.own = slice(start, start + size) if order is None else order[start : start + size]
        self.is_plain = order is None and (ranks.size == 1 or not whole)

    @classmethod
    def split(cls, ranks: Ranks, shape: tuple[int, ...], whole: bool) -> "Layout":
        """In PETSc's default way, unless the shape is that of this rank's part."""
        count = math.prod(shape)
        return cls(ranks, count // ranks.size + (ranks.rank < count % ranks.size) if whole else count, shape, whole)

    @classmethod
    def of_domain(cls, ranks: Ranks, domain: Any, shape: tuple[int, ...] | None) -> "Layout":
        """The whole field on a DM, in natural order."""
        node_map, indices = domain.node_map(), domain.create_vector()
        rows = ranks.gather(node_map.sizes()[0])
        start, count = sum(rows[: ranks.rank]), rows[ranks.rank]
        natural = _core.Vector(ranks.comm, count).write(np.arange(start, start + count, dtype=float))
        node_map.multiply_transpose(natural, indices)
        order = cls(ranks, indices.size(), (sum(rows),), True).give(indices.read()).astype(np.intp)
        is_natural = np.array_equal(order, np.arange(len(order)))
        return cls(ranks, indices.size(), shape or order.shape, True, None if is_natural else order)

    def give(self, part: Array) -> Array:
        """Collective. What the user sees of the vector whose entries on this rank are part."""
        if not self.is_plain:
            part = self.ranks.comm.gather(part, self.counts) if self.ranks.size > 1 else part
            if self.order is not None:
                part, gathered = np.empty_like(part), part
                part[self.order] = gathered
        return part if len(self.shape) == 1 else part.reshape(self.shape)

    def take(self, value: Any, name: str) -> Array:
        """This rank's entries of the user's array."""
        if type(value) is not np.ndarray or value.dtype.char != "d" or not value.dtype.isnative:
            value = real_array(value, name)
        if value.shape != self.shape and value.shape != self.flat:
            raise ValueError(f"{name} has the shape {value.shape}, where {self.shape} is expected")
        return value.ravel() if self.is_plain else value.ravel()[self.own]

    def entries(self, value: Any, name: str, missing: Any = None) -> Array:
        """Collective. take() for an argument, which must be finite and may be one number for all entries.

        Where missing is true it may hold anything, and becomes NaN.
        """
        with self.ranks.agreed():
            if _host.petsc_class(value):
                return self._borrow(value, name).read()
            array = real_array(value, name)
            array = np.full(self.shape, array) if array.ndim == 0 else array
            self.take(array, name)
            if missing is None:
                finite_array(value, name)
                return self.take(array, name)
            advice = "; mask a missing observation, as numpy.ma.masked_invalid() does"
            finite_array(array.ravel()[~missing], name, advice)
            if (mask_of(value, name).ravel() & ~missing).any():
                raise ValueError(f"{name} is masked where the data are not")
            return self.take(np.where(missing, np.nan, array.ravel()), name)

    def vector(self, value: Any, name: str, missing: Any = None) -> Any:
        """Collective. A copy of an array, or petsc4py's Vec itself; None stays None."""
        if value is None:
            return None
        if _host.petsc_class(value):
            with self.ranks.agreed():
                return self._borrow(value, name)
        entries = self.entries(value, name, missing)
        return _core.Vector(self.ranks.comm, self.size).write(entries)

    def _borrow(self, value: Any, name: str) -> Any:
        vector = _host.borrow(value, name, "Vec")
        if vector.size() != self.size:
            raise ValueError(f"{name} has {vector.size()} entries on rank {self.ranks.rank}, not {self.size}")
        return vector
