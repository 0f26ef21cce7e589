"""The event tree of a fault: refusals, failed starts, the fault's location and kind.

An incident meets branch points, each known by a key. An outcome lists those at which it leaves the
first branch, which is the likeliest. Running it again with other outcomes unfolds the tree.
"""

import heapq
from collections.abc import Callable, Hashable, Sequence
from itertools import count
from typing import NamedTuple

Outcome = frozenset[tuple[Hashable, int]]
BranchPoints = dict[Hashable, tuple[float, ...]]  # the probability of each branch
BASE_OUTCOME: Outcome = frozenset()
# Single departures are always followed. Combinations are followed from the likeliest on.
FEWEST_COMBINATIONS, MOST_COMBINATIONS = 12, 100
_UNLIKELY, _NEGLIGIBLE = 5e-5, 1e-12


class EventPath:
    """Takes an incident along one outcome, and notes the branch points that it meets."""

    def __init__(self, outcome: Outcome = BASE_OUTCOME) -> None:
        self._taken = dict(outcome)
        self.branch_points: BranchPoints = {}

    def pick(self, key: Hashable, probabilities: Sequence[float]) -> int:
        """One of several alternatives."""
        if len(probabilities) > 1:
            self.branch_points.setdefault(key, tuple(probabilities))
        return self._taken.get(key, 0)

    def happens(self, key: Hashable, probability: float) -> bool:
        """Whether something that seldom happens does."""
        if not 0 < probability < 1:
            return probability >= 1 or key in self._taken
        rare = probability <= 0.5
        odds = (1 - probability, probability) if rare else (probability, 1 - probability)
        return self.pick(key, odds) == rare


class Tree(NamedTuple):
    """Outcomes and their probabilities, which add up to 1."""

    outcomes: list[Outcome]
    probability: list[float]
    cut_off: float  # the probability of the combinations that took their parent's outcome


def unfold(ask: Callable[[Outcome], BranchPoints], *, always: Hashable) -> Tree:
    """Follow the outcomes. Branches at the point `always` do not count as departures."""
    outcomes: list[Outcome] = []
    probability: list[float] = []
    order, combinations, cut_off = count(), 0, 0.0
    waiting: list[tuple[bool, float, int, Outcome, frozenset[Hashable], int]] = [
        (False, -1.0, next(order), BASE_OUTCOME, frozenset(), -1)
    ]
    while waiting:
        combined, mass, _, outcome, settled, parent = heapq.heappop(waiting)
        mass, combinations = -mass, combinations + combined
        least = _NEGLIGIBLE if combinations <= FEWEST_COMBINATIONS else _UNLIKELY
        if combined and (combinations > MOST_COMBINATIONS or mass < least):
            probability[parent] += mass
            cut_off += mass
            continue
        for key, odds in ask(outcome).items():
            if key in settled:
                continue
            settled |= {key}
            for branch in range(1, len(odds)):
                other = outcome | {(key, branch)}
                several = sum(asked != always for asked, _ in other) > 1
                entry = several, -mass * odds[branch], next(order), other, settled, len(outcomes)
                heapq.heappush(waiting, entry)
            mass *= odds[0]
        outcomes.append(outcome)
        probability.append(mass)
    return Tree(outcomes, probability, cut_off)
