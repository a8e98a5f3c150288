"""A sampler's options, which are in PETSc's database only while one of its calls lasts."""

import contextlib
import os
import re
import shlex
import threading
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sarp import _core
from sarp._ranks import Ranks

# Options of the objects that set-up creates, and so cannot be known to be unused before it.
NESTED = re.compile(r"-(?!sarp_)|-sarp_(inverse|multilevel|spectrum|laplace|target|ar1|pc)_|.*_prior$")
KEY = re.compile(r"-[A-Za-z]\w*$")

_lock = threading.RLock()  # PETSc is not thread-safe
_applied: list["Options"] = []


def _text(value: Any, name: str) -> str:
    if value is None or isinstance(value, bool | np.bool_):
        return "" if value is None or value else "0"
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, int | float | np.integer | np.floating):
        return str(value)
    if "quantiles" in name and isinstance(value, list | tuple | np.ndarray):
        if not len(value):
            raise ValueError(f"{name} needs at least one probability")
        return ",".join(_text(item, name) for item in value)
    raise ValueError(f"{name} must be a number, a bool or text, not a {type(value).__name__}")


class Options:
    def __init__(self, settings: Mapping[str, Any], options: Mapping[str, Any] | str | None):
        """A keyword NAME is the option -sarp_NAME, and options take precedence."""
        self.values = {f"-sarp_{name}": _text(value, name) for name, value in settings.items() if value is not None}
        self.keywords = set(self.values)
        if isinstance(options, str):
            options = self._parse(options)
        if not isinstance(options, Mapping | None):
            raise ValueError(f"options must be a dict or text, not a {type(options).__name__}")
        for name, value in (options or {}).items():
            if not KEY.match(key := "-" + str(name).removeprefix("-")):
                raise ValueError(f"options: {name!r} is not the name of an option")
            self.values[key] = _text(value, f"options[{name!r}]")
            self.keywords.discard(key)
        self.used: set[str] = set()
        self.hidden: dict[str, str | None] = {}

    @staticmethod
    def _parse(text: str) -> dict[str, str | None]:
        options: dict[str, str | None] = {}
        name = None
        for word in shlex.split(text):
            if KEY.match(word):
                options[name := word] = None
            elif name is None:
                raise ValueError(f"options: {word!r} is not the name of an option")
            else:
                options[name], name = word, None
        return options

    def _insert(self) -> None:
        self.hidden = {name: _core.get_option(name) for name in self.values}
        for name, value in self.values.items():
            _core.set_option(name, None)
            _core.set_option(name, value)

    def _remove(self) -> None:
        self._note_use()
        for name, value in self.hidden.items():
            _core.set_option(name, value)

    def _note_use(self) -> None:
        self.used.update(name for name in self.values if name not in self.used and _core.option_was_used(name))

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        """A sampler within another's callback does not see the outer one's."""
        with _lock:
            if _applied:
                _applied[-1]._remove()
            _applied.append(self)
            try:
                self._insert()
                yield
            finally:
                _applied.pop()._remove()
                if _applied:
                    _applied[-1]._insert()

    def check_use(self, ranks: Ranks, is_set_up: bool) -> None:
        """Collective, and while they are applied. PETSc would pass over a misspelt name in silence."""
        self._note_use()
        for name in self.values:
            if (is_set_up or not NESTED.match(name)) and not any(ranks.gather(name in self.used)):
                if name in self.keywords:
                    raise ValueError(f"{name.removeprefix('-sarp_')} is no argument, and {name} no option of this run")
                raise ValueError(f"options: {name} is unknown, or does not apply to this run")
