# The extension is private, and has no types of its own.
from typing import Any

VERSION: str

def __getattr__(name: str) -> Any: ...
