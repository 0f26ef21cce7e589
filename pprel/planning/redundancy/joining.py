"""Joins a list of groups for each subsystem into designs, one subsystem after another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pprel.planning.redundancy.choices import (
    Box,
    Choices,
    SearchBudget,
    front_rows,
    running_loss,
    spread,
    undominated,
)

_WIDTH = 400  # partial designs that the quick join keeps
_GRID = 600  # steps of cost in a bound
_PASSED_ON = np.array([0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.98, 0.995])
_CELLS_AT_ONCE = 2**21
_MARGIN = 1 + 1e-9  # a bound must not cut off a design by its own rounding


class _Floor(NamedTuple):
    """By rising cost, a LOLP that the subsystems still to come cannot go below."""

    cost: np.ndarray
    lolp: np.ndarray

    def at(self, cost: np.ndarray) -> np.ndarray:
        """With so much to spend; infinite if that buys nothing."""
        return np.append(np.inf, self.lolp)[np.searchsorted(self.cost, cost, "right")]


def quick_chain(lists: Sequence[Choices], share: np.ndarray, box: Box) -> Choices:
    """Good designs in a box. Each step keeps a few partial ones, by their cost and own LOLP."""
    whole = _nothing(share)
    cheapest = [int(part.cost.min()) if len(part.cost) else 0 for part in lists]
    for step, part in enumerate(lists, 1):
        cost, lolp = _all_pairs(whole, part, share)
        pairs = np.flatnonzero((cost <= box.cost - sum(cheapest[step:])) & (lolp <= box.lolp))
        pairs = pairs[front_rows(cost[pairs], lolp[pairs])]
        whole = _joined(whole, part, pairs if step == len(lists) else spread(pairs, _WIDTH))
    return whole


def exact_chain(
    lists: Sequence[Choices], share: np.ndarray, box: Box, known: Choices, effort: SearchBudget
) -> Choices:
    """The designs in a box that, with the `known` front, hold the true one."""
    whole, to_beat = _nothing(share), _Floor(known.cost, known.loss @ share)
    floors = _floors(lists, share, box, effort)
    for step, (part, floor) in enumerate(zip(lists, floors, strict=True), 1):
        effort.spend(4 * len(whole.cost) * len(part.cost))
        cost, lolp = _all_pairs(whole, part, share)
        pairs = np.flatnonzero((lolp <= box.lolp) & (cost <= box.cost))
        if step == len(lists):
            pairs = pairs[lolp[pairs] <= to_beat.at(cost[pairs])]
            return _joined(whole, part, pairs[front_rows(cost[pairs], lolp[pairs])])
        passed_on = np.outer(1 - whole.loss[:, -1], 1 - part.loss[:, -1]).ravel()[pairs]
        if len(known.cost) > 1 and len(pairs) > _GRID**2 / 10:
            room = _room_under_front(cost[pairs], passed_on, floor, to_beat, box)
        else:
            rest = floor.at(box.cost - cost[pairs])
            room = np.where(
                np.isinf(rest), -1, box.lolp * _MARGIN - passed_on * np.minimum(rest, 1)
            )
        pairs = _useful_pairs(whole, part, pairs[lolp[pairs] <= room], share, effort)
        whole = _joined(whole, part, pairs)
    return whole


def _room_under_front(
    cost: np.ndarray, passed_on: np.ndarray, floor: _Floor, front: _Floor, box: Box
) -> np.ndarray:
    """The most LOLP with which partial designs can still beat a front somewhere.

    It is tabled on a grid, to which their cost and the share that they pass on are rounded down.
    """
    low, step = cost.min(), np.ptp(cost) // _GRID + 1
    total = np.add.outer(low + step * np.arange(_GRID), floor.cost)
    to_beat = np.where(total <= box.cost, np.minimum(front.at(total), box.lolp) * _MARGIN, -1)
    room = np.array([(to_beat - part * floor.lolp).max(axis=1, initial=-1) for part in _PASSED_ON])
    return room[np.searchsorted(_PASSED_ON[1:], passed_on, "right"), (cost - low) // step]


def _floors(
    lists: Sequence[Choices], share: np.ndarray, box: Box, effort: SearchBudget
) -> list[_Floor]:
    """For each subsystem, the floor of those that follow it.

    A part that meets the peak with probability p passes on at least p of the others' loss.
    """
    floors = [_Floor(np.zeros(1, np.int64), np.zeros(1))]
    for part in lists[:0:-1]:
        rest = floors[0]
        effort.spend(10 * len(part.cost) * len(rest.cost))
        cost = np.add.outer(part.cost, rest.cost).ravel()
        lolp = (part.loss @ share)[:, None] + np.outer(1 - part.loss[:, -1], rest.lolp)
        lolp = np.maximum(lolp, rest.lolp).ravel()
        inside = (cost <= box.cost) & (lolp <= box.lolp * _MARGIN)
        cost, lolp = cost[inside], lolp[inside]
        rows = front_rows(cost, lolp)
        # Several steps become one, at the cost of the first and the LOLP of the last.
        first = spread(np.arange(len(rows)), _GRID)
        last = np.append(first, len(rows))[1:] - 1
        floors.insert(0, _Floor(cost[rows[first]], lolp[rows[last]]))
    return floors


def _useful_pairs(
    a: Choices, b: Choices, pairs: np.ndarray, share: np.ndarray, effort: SearchBudget
) -> np.ndarray:
    effort.spend(len(pairs) * (len(share) + 10))
    kept = pairs[:0]
    for batch in np.array_split(pairs, 1 + len(pairs) * len(share) // _CELLS_AT_ONCE):
        kept = np.append(kept, batch)
        joined = _joined(a, b, kept, counts=False)
        kept = kept[undominated(joined.cost, running_loss(joined.loss, share), effort)]
    return kept


def _nothing(share: np.ndarray) -> Choices:
    return Choices(np.zeros(1, np.int64), np.zeros((1, len(share))), np.zeros((1, 0), np.int16))


def _all_pairs(a: Choices, b: Choices, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cost and LOLP of each row of `a` in series with each row of `b`."""
    lolp = (a.loss @ share)[:, None] + ((1 - a.loss) * share) @ b.loss.T
    return np.add.outer(a.cost, b.cost).ravel(), lolp.ravel()


def _joined(a: Choices, b: Choices, pairs: np.ndarray, *, counts: bool = True) -> Choices:
    first, second = np.divmod(pairs, max(len(b.cost), 1))
    loss = a.loss[first]
    loss += (1 - loss) * b.loss[second]
    units = np.hstack([a.counts[first], b.counts[second]]) if counts else np.empty((len(pairs), 0))
    return Choices(a.cost[first] + b.cost[second], loss, units)
