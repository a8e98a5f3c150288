"""What one rank meets, all ranks learn: exceptions, and values."""

import contextlib
import math
import pickle
import sys
import traceback
from collections.abc import Iterator
from typing import Any

import numpy as np

from sarp.errors import Error, SolveFailed

# The least that a rank with an exception waits for the others, who may be waiting for it in the user's own code.
PATIENCE_SECONDS = 10.0


class Ranks:
    """A communicator. Its methods are collective."""

    def __init__(self, comm: Any):
        self.comm = comm
        self.rank: int = comm.rank
        self.size: int = comm.size

    def share(self, value: Any, root: int = 0) -> Any:
        if self.size == 1:
            return value
        return pickle.loads(self.comm.broadcast(pickle.dumps(value) if self.rank == root else b"", root))

    def gather(self, count: int) -> list[int]:
        if self.size == 1:
            return [count]
        return [int(each) for each in self.comm.gather(np.array([count], float), [1] * self.size)]

    def agree(self, error: BaseException | None, value: float = 0, patience: float = math.inf) -> tuple[float, float]:
        """Raises on all ranks what any has met. Otherwise returns the least and largest value, or NaN twice."""
        # The first rank with the gravest error speaks. The library's may only echo a callback's in another group.
        gravity = 0 if error is None else 1 if isinstance(error, SolveFailed) else 2 if isinstance(error, Error) else 3
        is_finite = math.isfinite(value)
        news = np.array([gravity * self.size - self.rank, not is_finite, *((-value, value) if is_finite else (0, 0))])
        news = news.astype(float)
        if not self.comm.maximum(news, math.inf if error is None else patience):
            traceback.print_exception(error)
            print(f"sarp: rank {self.rank} raised this, and the others still wait for it", file=sys.stderr, flush=True)
            self.comm.abort()
        if news[0] <= 0:
            return (math.nan, math.nan) if news[1] else (-news[2], news[3])
        gravest, root = math.ceil(news[0] / self.size), int(-news[0] % self.size)
        pickled, text = self.share(_describe(error) if error is not None and self.rank == root else None, root)
        raise error if error is not None and gravity == gravest else _rebuild(pickled, text, root)

    @contextlib.contextmanager
    def agreed(self, patience: float = math.inf) -> Iterator[None]:
        """An exception in the block comes out on all ranks."""
        try:
            yield
        except BaseException as error:
            if self.size > 1:
                self.agree(error, patience=patience)
            raise
        if self.size > 1:
            self.agree(None)


def _describe(error: BaseException) -> tuple[bytes, str]:
    text = "".join(traceback.format_exception(error))
    try:
        return pickle.dumps(error), text
    except Exception:
        return b"", text


def _rebuild(pickled: bytes, text: str, root: int) -> BaseException:
    try:
        error: BaseException = pickle.loads(pickled)
    except Exception:
        error = Error(text.splitlines()[-1])
    error.add_note(f"Rank {root} raised it:\n{text}")
    return error
