"""Ctrl-C, which stops a run as the library's own signals do."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from dataclasses import dataclass

from sarp import _core


@dataclass
class Interruption:
    happened: bool = False


_current: Interruption | None = None


@contextlib.contextmanager
def stopping_at_interrupt() -> Iterator[Interruption]:
    """A handler of the user's own stays in place. A sampler in another's callback shares the outer one's Ctrl-C."""
    global _current
    if _current is not None:
        yield Interruption()
        return
    is_main = threading.current_thread() is threading.main_thread()
    _current = Interruption()
    _core.catch_interrupt(is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler)
    try:
        yield _current
    finally:
        _current.happened, _current = bool(_core.release_interrupt()), None
