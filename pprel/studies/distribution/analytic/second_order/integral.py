"""What one load gains or loses when two failures overlap, over all the gaps between them.

For given repair times, counts are piecewise constant in the gap and hours piecewise linear, so the
midpoint of each piece is exact. The repair times are summed by the trapezoid rule on their normal
scores. Every second node makes a coarser rule, whose distance from the full one is the error.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from pprel.core.kernels import kernel
from pprel.sampling.laws import Law, quantile_h
from pprel.studies.distribution.monte_carlo.schedule import clipped
from pprel.studies.distribution.monte_carlo.tally import SAME_TIME_H

FULL, COARSE = 0, 1
EARLIER, LATER = 0, 1
_SCORES = np.arange(-4.4, 7.3, 0.4)
_TAIL = 1e-7


class Repair(NamedTuple):
    """When a repair begins, and the nodes that stand for its length."""

    start_h: float
    hours: np.ndarray
    weight: np.ndarray  # FULL and COARSE x nodes


@lru_cache(maxsize=1024)
def nodes_of(law: Law) -> tuple[np.ndarray, np.ndarray]:
    """Repair times and their weights. The full rule has exactly the law's mean."""
    if law.name == "constant" or law.mean_h == 0:
        return np.array([float(law.mean_h)]), np.ones((2, 1))
    hours = quantile_h(law.name, np.array(law.mean_h), np.array(law.shape), special.ndtr(_SCORES))
    density = np.exp(-(_SCORES**2) / 2)
    matters = density * (1 + (hours / law.mean_h) ** 2) > _TAIL
    hours, weight = hours[matters], np.tile(density[matters], (2, 1))
    weight[COARSE, 1::2] = 0
    weight /= weight.sum(axis=1, keepdims=True)
    return hours * law.mean_h / (weight[FULL] @ hours), weight


@kernel
def overlap_h(
    first: np.ndarray,
    met: np.ndarray,
    alone: np.ndarray,
    charged: np.ndarray,
    empty_h: float,
    earlier: Repair,
    later: Repair,
) -> np.ndarray:
    """The change in interruptions, momentary ones and hours, integrated over the gap in hours.

    `first` holds the load's outages by the earlier failure, `met` those by the later one while the
    earlier awaits its repair, and `alone` those on an intact grid. `charged` stands for `met` at
    gaps under `empty_h`, when the earlier one's battery runs out. The axes of the result are the
    rule, the failure that is charged, and the figure.
    """
    total, change = np.zeros((2, 2, 3)), np.zeros((2, 3))
    spells = np.empty((len(first) + len(met) + len(alone) + len(charged), 4))
    for i, first_h in enumerate(earlier.hours):
        repaired_h = earlier.start_h + first_h
        marks_h = _marks_h((first, first[:0], first[:0]), first_h, repaired_h)
        if 0 < empty_h < repaired_h:
            marks_h.append(empty_h)
        for j, second_h in enumerate(later.hours):
            busy_h = later.start_h + second_h
            gaps_h = _gaps_h(marks_h, _marks_h((met, alone, charged), second_h, busy_h))
            change[:] = 0.0
            for k in range(1, len(gaps_h)):
                width_h, gap_h = gaps_h[k] - gaps_h[k - 1], (gaps_h[k] + gaps_h[k - 1]) / 2
                until_h = repaired_h if repaired_h < gap_h + busy_h else np.inf
                count = _insert(spells, 0, first, EARLIER, 0.0, first_h, 0.0, np.inf)
                second = charged if gap_h < empty_h else met
                count = _insert(spells, count, second, LATER, gap_h, second_h, gap_h, until_h)
                from_h = max(gap_h, until_h)
                count = _insert(spells, count, alone, LATER, gap_h, second_h, from_h, np.inf)
                _count(spells, count, width_h, change)
            count = _insert(spells, 0, first, EARLIER, 0.0, first_h, 0.0, np.inf)
            _count(spells, count, -gaps_h[-1], change)
            count = _insert(spells, 0, alone, LATER, 0.0, second_h, 0.0, np.inf)
            _count(spells, count, -gaps_h[-1], change)
            for rule, owner, figure in np.ndindex(2, 2, 3):
                weight = earlier.weight[rule, i] * later.weight[rule, j]
                total[rule, owner, figure] += weight * change[owner, figure]
    return total


@kernel
def _marks_h(sets: tuple[np.ndarray, ...], repair_h: float, repaired_h: float) -> list[float]:
    """The times after a failure at which anything starts or ends."""
    marks_h = [0.0, repaired_h]
    for outages in sets:
        for outage in outages:
            for time_h in clipped(outage, 0.0, repair_h, 0.0, np.inf)[:2]:
                if time_h not in marks_h:
                    marks_h.append(time_h)
    return marks_h


@kernel
def _gaps_h(earlier_h: list[float], later_h: list[float]) -> list[float]:
    """The gaps at which a mark of one failure passes a mark of the other, in order."""
    gaps_h = [0.0]
    for one_h in earlier_h:
        for other_h in later_h:
            gap_h, place = one_h - other_h, len(gaps_h)
            if gap_h > 0:
                while gaps_h[place - 1] > gap_h:
                    place -= 1
                if gaps_h[place - 1] < gap_h:
                    gaps_h.insert(place, gap_h)
    return gaps_h


@kernel
def _insert(
    spells: np.ndarray,
    count: int,
    outages: np.ndarray,
    owner: int,
    time_h: float,
    repair_h: float,
    from_h: float,
    until_h: float,
) -> int:
    """Add rows of start, end, sustained and owner, keeping the order of their start."""
    for outage in outages:
        start_h, end_h, occurs = clipped(outage, time_h, repair_h, from_h, until_h)
        if occurs:
            place = count
            while place and spells[place - 1, 0] > start_h:
                for column in range(4):
                    spells[place, column] = spells[place - 1, column]
                place -= 1
            spells[place, 0], spells[place, 1] = start_h, end_h
            spells[place, 2], spells[place, 3] = outage["sustained"], owner
            count += 1
    return count


@kernel
def _count(spells: np.ndarray, count: int, weight: float, figures: np.ndarray) -> None:
    """Count as the simulation does: overlapping spells make one interruption."""
    back_h = -1.0
    for k in range(count):
        owner, sustained = int(spells[k, 3]), spells[k, 2] > 0
        if spells[k, 0] > back_h + SAME_TIME_H:
            figures[owner, 0 if sustained else 1] += weight
        if sustained:
            from_h = max(spells[k, 0], back_h)
            back_h = max(spells[k, 1], from_h)
            figures[owner, 2] += weight * (back_h - from_h)
