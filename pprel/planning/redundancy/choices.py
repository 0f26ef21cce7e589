"""Lists of groups or designs: and the dominated ones among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pprel.core.kernels import kernel
from pprel.planning.redundancy.problem import UNLIMITED, Subsystem

_LOOK_BACK = 2000  # a rival further down in cost rarely dominates, and missing it does no harm
_LARGEST_STEP = 1e8  # which bounds the memory
_ROUNDING = 1 + 1e-13


class TooLargeError(Exception):
    """The exact search would take more than it was allowed."""


@dataclass
class SearchBudget:
    """The numbers that a search may still compute or compare."""

    left: float = np.inf

    def spend(self, cells: float) -> None:
        """Call it before the work."""
        self.left -= cells
        if self.left < 0 or cells > _LARGEST_STEP:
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
    cdf = subsystem.cdf(counts) if cdf is None else cdf
    return allowed_groups(subsystem, counts, cdf[:, subsystem.levels])


def allowed_groups(subsystem: Subsystem, counts: np.ndarray, loss: np.ndarray) -> Choices:
    """The same, from each group's loss by load level."""
    units = counts.sum(axis=1)
    allowed = (units > 0) & (units <= subsystem.limit)
    allowed &= counts @ subsystem.capacity >= subsystem.needed
    return Choices(counts[allowed] @ subsystem.cost, loss[allowed], counts[allowed])


def undominated(cost: np.ndarray, scores: np.ndarray, effort: SearchBudget) -> np.ndarray:
    """By rising cost, the rows that no row as cheap matches on every score; lower is better."""
    order = np.lexsort((scores[:, -1], cost))
    kept, compared = _sift(np.ascontiguousarray(scores[order]))
    effort.left -= compared / 8
    return order[kept]


@kernel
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


def useful(choices: Choices, share: np.ndarray, effort: SearchBudget) -> Choices:
    """The choices that can be part of a best design, whatever is put in series with them."""
    return choices.take(undominated(choices.cost, running_loss(choices.loss, share), effort))


def running_loss(loss: np.ndarray, share: np.ndarray) -> np.ndarray:
    # The rest of the chain meets a higher demand no more often than a lower one. So a choice is
    # as good as another if its loss, summed from the lowest level up, never exceeds the other's.
    return np.cumsum(loss * share, axis=1)


def front_rows(cost: np.ndarray, lolp: np.ndarray) -> np.ndarray:
    """By rising cost, the rows that lose less than all that are as cheap."""
    order = np.argsort(cost, kind="stable")
    best = np.minimum.accumulate(lolp[order])
    rows = order[best < np.append(np.inf, best[:-1])]
    return rows[np.diff(cost[rows], append=-1) != 0]


def spread(rows: np.ndarray, most: int) -> np.ndarray:
    """At most so many of the rows, evenly spaced, with both ends."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]
