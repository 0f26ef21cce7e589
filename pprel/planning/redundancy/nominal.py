"""Cost against nominal capacity, which says quickly what cannot be had."""

from typing import NamedTuple

import numpy as np

from pprel.planning.redundancy.choices import front_rows, spread
from pprel.planning.redundancy.problem import Subsystem

_MOST_STEPS = 5000


class Ladder(NamedTuple):
    """A subsystem's cheapest groups, by rising cost and capacity."""

    cost: np.ndarray
    capacity: np.ndarray
    counts: np.ndarray
    complete: bool  # if not, its costs may be slightly too high


def ladder(subsystem: Subsystem, top: int) -> Ladder:
    """Up to the capacity `top`, which stands for any that is larger."""
    counts = one = np.eye(len(subsystem.cost), dtype=np.int16)
    complete = True
    for units in range(1, subsystem.limit + 1):
        capacity = np.minimum(counts @ subsystem.capacity, top)
        kept = front_rows(counts @ subsystem.cost, -capacity)
        complete, kept = complete and len(kept) <= _MOST_STEPS, spread(kept, _MOST_STEPS)
        counts, capacity = counts[kept], capacity[kept]
        growing = counts[(counts.sum(axis=1) == units) & (capacity < top)]
        if units == subsystem.limit or not len(growing):
            break
        counts = np.concatenate([counts, (growing[:, None] + one).reshape(-1, len(one))])
    return Ladder(counts @ subsystem.cost, capacity, counts, complete)


def largest_within(ladders: list[Ladder], budget: int) -> int:
    """The most capacity that a budget buys; 0 if it buys no whole chain."""
    reach = min(int(steps.capacity[-1]) for steps in ladders)
    levels = np.concatenate([steps.capacity[steps.capacity <= reach] for steps in ladders])
    cost = sum(steps.cost[np.searchsorted(steps.capacity, levels)] for steps in ladders)
    return int(levels[cost <= budget].max(initial=0))
