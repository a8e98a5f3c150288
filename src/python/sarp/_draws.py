"""The draws in memory."""

import math
from pathlib import Path

import numpy as np

from sarp import _core
from sarp._layout import Array, Layout
from sarp._ranks import Ranks

# Room is reserved at once up to this many numbers, and the system provides it as it fills.
MOST_RESERVED = 2**28


class Draws:
    """This rank's part of its group's chains, for one call of the sampler."""

    def __init__(self, world: Ranks, layout: Layout, chains: int, expected: int | None):
        self.world, self.layout, self.chains, self.expected = world, layout, chains, expected
        self.groups = world.size // layout.ranks.size
        self.own = range(world.rank // layout.ranks.size, chains, self.groups)
        self.array = np.empty((len(self.own), 0, layout.size))

    def make_room(self, count: int) -> dict[int, Array]:
        held = self.array.shape[1]
        room = 2 * held or min(self.expected or 64, MOST_RESERVED // max(len(self.own) * self.layout.size, 1))
        room = max(count, min(room, self.expected or room))
        try:
            array = np.empty((len(self.own), room, self.layout.size))
        except MemoryError as error:
            raise MemoryError("The draws do not fit in memory: give keep_draws=False, or thin them") from error
        array[:, :held] = self.array
        self.array = array
        return dict(zip(self.own, array, strict=True))

    def finish(self, count: int) -> Array:
        """Collective. The first draws of each chain, as the user sees arrays."""
        layout, parts = self.layout, self.array[:, :count]
        if layout.is_plain and (self.groups == 1 or not layout.whole):
            parts = parts if count == self.array.shape[1] else parts.copy()
            return parts.reshape(len(self.own), count, *layout.shape)
        draws = np.empty((self.chains, count, layout.total))
        for chain, part in zip(self.own, parts, strict=True):
            for index in range(count):
                draws[chain, index] = layout.give(part[index]).ravel()
        for chain in range(self.chains if self.groups > 1 else 0):
            leader = chain % self.groups * layout.ranks.size
            for index in range(count):
                draws[chain, index] = self.world.share(draws[chain, index], leader)
        return draws.reshape(self.chains, count, *layout.shape)


def read_draws(path: Path, chains: int, count: int, shape: tuple[int, ...]) -> Array | None:
    """All those of a run file, if it has them."""
    offset = _core.find_array(path, "posterior/x")
    if offset < 0:
        return None
    return np.fromfile(path, "<f8", chains * count * math.prod(shape), offset=offset).reshape(chains, count, *shape)
