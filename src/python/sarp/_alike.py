"""Each rank takes its own part of a whole array, so arrays that differ between them would be spliced in silence."""

import dataclasses
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from sarp import _host
from sarp._ranks import Ranks


def check_alike(ranks: Ranks, arguments: Mapping[str, Any], whole: bool) -> None:
    """Collective. Numbers must agree in any case, and arrays if they are whole."""
    if ranks.size == 1:
        return
    for name, value in arguments.items():
        if len(set(ranks.gather(_checksum(value, whole)))) > 1:
            raise ValueError(f"{name} differs between the ranks. Give all the same, and seed any random numbers in it")


def fields_of(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)} if value else {}


def _checksum(value: Any, whole: bool) -> int:
    if _host.petsc_class(value) or callable(value):
        return 0
    if dataclasses.is_dataclass(value):
        value = list(fields_of(value).values())
    elif isinstance(value, Mapping):
        value = list(value.values())
    elif isinstance(value, list | tuple) and not whole:
        return 0
    elif hasattr(value, "tocsr"):
        value = [(value := value.tocsr()).data, value.indices, value.indptr]
    if isinstance(value, list | tuple):
        return zlib.crc32(np.array([_checksum(item, whole) for item in value], np.int64).tobytes())
    array = np.ma.filled(value, 0) if np.ma.isMaskedArray(value) else np.asarray(value)
    return zlib.crc32(array.tobytes()) if array.dtype.kind in "fiub" and (whole or not array.ndim) else 0
