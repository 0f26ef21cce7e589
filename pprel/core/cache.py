"""The cache for values that differ in size. `functools.lru_cache` serves where they do not."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class BoundedCache(Generic[T]):
    """Drops what was used longest ago, until the sizes fit `room`. The newest always stays."""

    def __init__(self, room: float) -> None:
        self._free = room
        self._kept: OrderedDict[Hashable, tuple[T, float]] = OrderedDict()

    def __len__(self) -> int:
        return len(self._kept)

    def get(self, key: Hashable) -> T | None:
        """The value, or None if it is not kept."""
        if (kept := self._kept.get(key)) is None:
            return None
        self._kept.move_to_end(key)
        return kept[0]

    def keep(self, key: Hashable, value: T, size: float = 1) -> T:
        """Keep a value, and return it."""
        if key in self._kept:
            self._free += self._kept.pop(key)[1]
        self._kept[key] = value, size
        self._free -= size
        while self._free < 0 and len(self._kept) > 1:
            self._free += self._kept.popitem(last=False)[1][1]
        return value
