"""What is left to chance after a fault: refusals, failed starts, the fault's place and kind.

An incident asks its questions by key, and an outcome answers those that do not go the usual way.
Running it again with other outcomes unfolds the tree of what can happen.
"""

import heapq
from collections.abc import Callable, Hashable, Sequence
from itertools import count
from typing import NamedTuple

Outcome = frozenset[tuple[Hashable, int]]
Questions = dict[Hashable, tuple[float, ...]]  # the probability of each answer, the usual first
USUAL: Outcome = frozenset()
# Single departures are always followed. Combinations are followed from the likeliest on.
FEWEST_COMBINATIONS, MOST_COMBINATIONS = 12, 100
_UNLIKELY, _NEGLIGIBLE = 5e-5, 1e-12


class Chance:
    """Answers an incident's questions, and notes them."""

    def __init__(self, outcome: Outcome = USUAL) -> None:
        self._answers = dict(outcome)
        self.questions: Questions = {}

    def pick(self, key: Hashable, probabilities: Sequence[float]) -> int:
        """One of several alternatives."""
        if len(probabilities) > 1:
            self.questions.setdefault(key, tuple(probabilities))
        return self._answers.get(key, 0)

    def happens(self, key: Hashable, probability: float) -> bool:
        """Whether something that seldom happens does."""
        if not 0 < probability < 1:
            return probability >= 1 or key in self._answers
        rare = probability <= 0.5
        odds = (1 - probability, probability) if rare else (probability, 1 - probability)
        return self.pick(key, odds) == rare


class Tree(NamedTuple):
    """Outcomes and their probabilities, which add up to 1."""

    outcomes: list[Outcome]
    probability: list[float]
    cut_off: float  # the probability of the combinations that took their parent's outcome


def unfold(ask: Callable[[Outcome], Questions], *, always: Hashable) -> Tree:
    """Follow the outcomes. Answers to the question `always` do not count as departures."""
    outcomes: list[Outcome] = []
    probability: list[float] = []
    order, combinations, cut_off = count(), 0, 0.0
    waiting: list[tuple[bool, float, int, Outcome, frozenset[Hashable], int]] = [
        (False, -1.0, next(order), USUAL, frozenset(), -1)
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
            for answer in range(1, len(odds)):
                other = outcome | {(key, answer)}
                several = sum(asked != always for asked, _ in other) > 1
                entry = several, -mass * odds[answer], next(order), other, settled, len(outcomes)
                heapq.heappush(waiting, entry)
            mass *= odds[0]
        outcomes.append(outcome)
        probability.append(mass)
    return Tree(outcomes, probability, cut_off)
