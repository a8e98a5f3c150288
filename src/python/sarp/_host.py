"""Sharing PETSc and MPI with petsc4py and mpi4py, neither of which is imported until the user has."""

import ctypes
import functools
import sys
from typing import Any

from sarp import _core
from sarp.errors import Error


@functools.cache
def _address(extension: str, function: str) -> int | None:
    """In the library that this extension was linked with."""
    found = getattr(ctypes.CDLL(extension), function, None)
    return found and ctypes.cast(found, ctypes.c_void_p).value


def _check_shared(module: str, function: str, library: str) -> None:
    path = sys.modules[module].__file__
    if _address(path, function) != _address(_core.__file__, function):
        package = module.partition(".")[0]
        raise Error(
            f"{package} ({path}) was built on another {library} than Sarp, so they cannot share objects. "
            f"Install both with the same {library}"
        )


def start() -> None:
    """PETSc starts at the first use, so that petsc4py.init() may follow the import."""
    if "mpi4py.MPI" in sys.modules:
        _check_shared("mpi4py.MPI", "MPI_Comm_dup", "MPI")
    if _core.petsc_address() != _address(_core.__file__, "PetscInitialize"):
        raise Error("Another PETSc than Sarp's is loaded, such as petsc4py's. Install both with the same PETSc")
    _core.initialize()


def petsc_class(value: object) -> str | None:
    """Such as "Mat" for any of petsc4py's matrices, and None for what is not petsc4py's."""
    petsc = sys.modules.get("petsc4py.PETSc")
    if petsc is None or not isinstance(value, petsc.Object):
        return None
    _check_shared("petsc4py.PETSc", "PetscInitialize", "PETSc")
    return next(
        (name for name in ("Mat", "Vec", "KSP", "PC", "DM") if isinstance(value, getattr(petsc, name))), "Object"
    )


def borrow(value: Any, name: str, expected: str | None = None) -> Any:
    """A reference to petsc4py's object itself."""
    given = petsc_class(value)
    if expected and given != expected:
        raise ValueError(f"{name} must be a {expected}, not a {type(value).__name__}")
    if not value.handle:
        raise ValueError(f"{name} has not been created, or has been destroyed")
    kinds = {"Mat": _core.Matrix, "Vec": _core.Vector, "KSP": _core.Solver, "DM": _core.Domain}
    return _core.borrow(kinds.get(given or "", _core.Object), value.handle)


def communicator(comm: Any) -> Any:
    """From mpi4py's or petsc4py's; None is PETSc's world."""
    if hasattr(comm, "tompi4py"):
        _check_shared("petsc4py.PETSc", "PetscInitialize", "PETSc")
        comm = comm.tompi4py()
    if comm is not None and not hasattr(comm, "py2f"):
        raise ValueError(f"comm must be a communicator of mpi4py or petsc4py, not a {type(comm).__name__}")
    return _core.Comm(None if comm is None else comm.py2f())
