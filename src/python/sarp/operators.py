"""Linear operators in all the forms that the package takes, as PETSc's matrices."""

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from sarp import _core, _host
from sarp._layout import Array, Layout, finite_array
from sarp.callbacks import Function, checked, to_array

# An array, a sparse matrix or LinearOperator of SciPy, a function, an Operator, or petsc4py's Mat.
Matrix = Any


@dataclass
class Operator:
    """A linear operator as functions. A forward map needs the transpose for gradients."""

    apply: Function
    transpose: Function | None = None


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def is_function(value: object) -> bool:
    """petsc4py's matrices and SciPy's LinearOperators can be called too."""
    return callable(value) and not hasattr(value, "shape") and not _host.petsc_class(value)


def has_entries(value: object) -> bool:
    """Whether the package makes its own copy, with entries."""
    return not (callable(value) or isinstance(value, Operator) or hasattr(value, "matvec") or _host.petsc_class(value))


def shape_of(value: Matrix, name: str) -> tuple[int, int] | None:
    """Of a Mat, on this rank; None for functions."""
    if _host.petsc_class(value):
        return _host.borrow(value, name, "Mat").sizes()
    if isinstance(value, Operator) or is_function(value):
        return None
    shape = value.shape if hasattr(value, "shape") else finite_array(value, name).shape
    if len(shape) != 2:
        raise ValueError(f"{name} must have two axes, not the shape {shape}")
    return shape[0], shape[1]


def create_matrix(value: Matrix, name: str, rows: Layout, columns: Layout, bind: Function | None = None) -> Any:
    """Collective. Entries are copied, and everything else is referenced. bind is a Problem's."""
    comm, expected = rows.ranks.comm, (math.prod(rows.shape), math.prod(columns.shape))
    with rows.ranks.agreed():
        if _host.petsc_class(value):
            expected = rows.size, columns.size
        elif has_entries(value):
            expected = expected[0], columns.total
        if (shape := shape_of(value, name)) not in (None, expected):
            raise ValueError(f"{name} has the shape {shape}, where {expected} is expected")
        if _host.petsc_class(value):
            return _host.borrow(value, name)
        parts = _compressed_rows(value, name, rows, columns) if has_entries(value) else None
    if parts:
        return _core.Matrix.sparse(comm, columns.size, *parts)
    functions = _as_operator(value, expected)

    def wrap(function: Function, label: str, result: Layout, argument: Layout) -> Function:
        return to_array(bind(function, label, 1) if bind else checked(function, label), label, result, argument)

    apply = wrap(functions.apply, name, rows, columns)
    transpose = functions.transpose and wrap(functions.transpose, f"the transpose of {name}", columns, rows)
    return _core.Matrix.shell(comm, rows.size, columns.size, apply, transpose)


def _as_operator(value: Matrix, shape: tuple[int, int]) -> Operator:
    if not hasattr(value, "matvec"):
        return value if isinstance(value, Operator) else Operator(value)
    try:  # a LinearOperator tells in no other way whether it has a transpose
        value.rmatvec(np.zeros(shape[0]))
    except (NotImplementedError, AttributeError):
        return Operator(lambda x: value.matvec(x.ravel()))
    return Operator(lambda x: value.matvec(x.ravel()), lambda y: value.rmatvec(y.ravel()))


def _compressed_rows(value: Matrix, name: str, rows: Layout, columns: Layout) -> tuple[Any, Any, Array]:
    """This rank's rows, with PETSc's numbers for the columns."""
    if hasattr(value, "tocsr"):
        finite_array((value := value.tocsr()).data, name)
        part = value[rows.own].copy()
        part.sum_duplicates()
        starts, indices, entries = part.indptr, part.indices, part.data.astype(np.float64)
    else:
        part = finite_array(value, name)[rows.own]
        places, indices = np.nonzero(part)
        starts, entries = np.searchsorted(places, np.arange(len(part) + 1)), part[places, indices]
    if starts[-1] > np.iinfo(_core.INDEX).max:
        raise ValueError(f"{name} has more entries on one rank than PETSc's indices can count")
    if columns.order is not None:
        indices = np.argsort(columns.order)[indices]
        ascending = np.lexsort((indices, np.repeat(np.arange(rows.size), np.diff(starts))))
        indices, entries = indices[ascending], entries[ascending]
    return starts.astype(_core.INDEX), indices.astype(_core.INDEX), entries
