"""Split a line into the segments that have one response."""

from collections.abc import Callable, Hashable
from itertools import pairwise
from typing import NamedTuple

CELLS = 256
_FIRST_SAMPLES = (*range(0, CELLS, CELLS // 8), CELLS - 1)


class Segment(NamedTuple):
    """From one position to another, each from 0 to 1."""

    start: float
    end: float
    position: float  # a place in it where the response was worked out
    response: Hashable


def find_segments(respond: Callable[[float], Hashable]) -> list[Segment]:
    """Sample the line, and bisect wherever two neighbouring samples differ."""
    found = {cell: respond(_centre(cell)) for cell in _FIRST_SAMPLES}
    waiting = list(pairwise(_FIRST_SAMPLES))
    while waiting:
        low, high = waiting.pop()
        if high - low > 1 and found[low] != found[high]:
            middle = (low + high) // 2
            found[middle] = respond(_centre(middle))
            waiting += [(low, middle), (middle, high)]
    cells = sorted(found)
    edges = [0, *(high for low, high in pairwise(cells) if found[low] != found[high]), CELLS]
    segments = []
    for start, end in pairwise(edges):
        inside = [cell for cell in cells if start <= cell < end]
        _, central = min((abs(2 * cell - start - end), cell) for cell in inside)
        segments.append(Segment(start / CELLS, end / CELLS, _centre(central), found[start]))
    return segments


def _centre(cell: int) -> float:
    return (cell + 0.5) / CELLS
