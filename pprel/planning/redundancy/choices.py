"""Lists of groups or designs: dropping the dominated ones, and joining them in series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from pprel.planning.redundancy.problem import UNLIMITED, Subsystem

_CELLS_AT_ONCE = 2**21
_LOOK_BACK = 2000  # a rival further down in cost rarely dominates, and missing it does no harm
_ROUNDING = 1 + 1e-13


class TooLargeError(Exception):
    """The exact search would take more than it was allowed."""


@dataclass
class Effort:
    """The numbers that a search may still compute or compare."""

    left: float = np.inf

    def spend(self, cells: float) -> None:
        """Call it before the work."""
        self.left -= cells
        if self.left < 0:
            raise TooLargeError


class Box(NamedTuple):
    """The most that a design of interest costs, and its highest LOLP."""

    cost: int = UNLIMITED
    lolp: float = np.inf


class Choices(NamedTuple):
    """A row for each choice: its cost, its loss probability by load level, and its units."""

    cost: np.ndarray
    loss: np.ndarray
    counts: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Choices":
        """Some of the rows."""
        return Choices(self.cost[rows], self.loss[rows], self.counts[rows])

    def within(self, box: Box, share: np.ndarray) -> "Choices":
        """The rows that lie in a box."""
        return self.take((self.cost <= box.cost) & (self.loss @ share <= box.lolp))


def stack(parts: Sequence[Choices]) -> Choices:
    """All rows of several lists."""
    return Choices(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def groups(subsystem: Subsystem, counts: np.ndarray, cdf: np.ndarray | None = None) -> Choices:
    """Those of some groups that are allowed: not empty, within the limit, and large enough."""
    units = counts.sum(axis=1)
    allowed = (units > 0) & (units <= subsystem.limit)
    allowed &= counts @ subsystem.capacity >= subsystem.needed
    loss = (subsystem.cdf(counts) if cdf is None else cdf)[np.ix_(allowed, subsystem.levels)]
    return Choices(counts[allowed] @ subsystem.cost, loss, counts[allowed])


def undominated(cost: np.ndarray, scores: np.ndarray, effort: Effort) -> np.ndarray:
    """By rising cost, the rows that no row as cheap matches on every score; lower is better."""
    order = np.lexsort((scores[:, -1], cost))
    kept, compared = _sift(np.ascontiguousarray(scores[order]))
    effort.spend(compared / 8)
    return order[kept]


@njit(cache=True)
def _sift(scores: np.ndarray) -> tuple[np.ndarray, int]:
    kept = np.empty(len(scores), np.int64)
    count = compared = 0
    for row in range(len(scores)):
        column = 0
        for rival in range(count - 1, max(count - _LOOK_BACK, 0) - 1, -1):
            column = scores.shape[1] - 1
            while column >= 0 and scores[kept[rival], column] <= scores[row, column] * _ROUNDING:
                column -= 1
            compared += scores.shape[1] - column
            if column < 0:
                break
        if column >= 0:
            kept[count] = row
            count += 1
    return kept[:count], compared


def useful(choices: Choices, share: np.ndarray, effort: Effort) -> Choices:
    """The choices that can be part of a best design, whatever is put in series with them."""
    return choices.take(undominated(choices.cost, _running(choices.loss, share), effort))


def _running(loss: np.ndarray, share: np.ndarray) -> np.ndarray:
    # The rest of the chain meets a higher demand no more often than a lower one. So a choice is
    # as good as another if its loss, summed from the lowest level up, never exceeds the other's.
    return np.cumsum(loss * share, axis=1)


def front_rows(cost: np.ndarray, lolp: np.ndarray) -> np.ndarray:
    """By rising cost, the rows that lose less than all that are as cheap."""
    order = np.lexsort((lolp, cost))
    best = np.minimum.accumulate(lolp[order])
    return order[best < np.append(np.inf, best[:-1])]


def spread(rows: np.ndarray, most: int) -> np.ndarray:
    """At most so many of the rows, evenly spaced, with both ends."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]


def chain(
    lists: Sequence[Choices], share: np.ndarray, box: Box, effort: Effort, width: int | None = None
) -> Choices:
    """The front of the designs in a box that take one choice from each list.

    With a `width` it is quick and no longer exact: each step keeps that many partial designs,
    judged by their cost and their own LOLP.
    """
    whole = Choices(np.zeros(1, np.int64), np.zeros((1, len(share))), np.zeros((1, 0), np.int16))
    cheapest = [int(part.cost.min()) if len(part.cost) else 0 for part in lists]
    for step, part in enumerate(lists, 1):
        room = Box(box.cost - sum(cheapest[step:]), box.lolp)
        whole = _join(whole, part, share, room, effort, width, last=step == len(lists))
    return whole


def _join(
    a: Choices,
    b: Choices,
    share: np.ndarray,
    box: Box,
    effort: Effort,
    width: int | None,
    *,
    last: bool,
) -> Choices:
    def loss(pairs: np.ndarray) -> np.ndarray:
        first, second = np.divmod(pairs, max(len(b.cost), 1))
        return a.loss[first] + (1 - a.loss[first]) * b.loss[second]

    effort.spend(4 * len(a.cost) * len(b.cost))
    cost = np.add.outer(a.cost, b.cost).ravel()
    lolp = ((a.loss @ share)[:, None] + ((1 - a.loss) * share) @ b.loss.T).ravel()
    pairs = np.flatnonzero((cost <= box.cost) & (lolp <= box.lolp))
    if width or last:
        pairs = spread(pairs[front_rows(cost[pairs], lolp[pairs])], width or len(pairs))
    else:
        effort.spend(len(pairs) * (len(share) + 10))
        pairs, waiting = pairs[:0], pairs
        for batch in np.array_split(waiting, 1 + len(waiting) * len(share) // _CELLS_AT_ONCE):
            pairs = np.append(pairs, batch)
            pairs = pairs[undominated(cost[pairs], _running(loss(pairs), share), effort)]
    first, second = np.divmod(pairs, max(len(b.cost), 1))
    return Choices(cost[pairs], loss(pairs), np.hstack([a.counts[first], b.counts[second]]))
