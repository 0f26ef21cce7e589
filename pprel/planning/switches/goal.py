"""Which sets are allowed, which is the best, and the front of cost against the objective."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pprel.planning.switches.changes import Candidate
from pprel.planning.switches.layout import members

# Sums that differ by less than this share are equal.
NOISE = 1e-10


class FrontPoint(NamedTuple):
    """A set of candidates, its cost and its objective."""

    cost: float
    value: float
    chosen: int


class Goal:
    """The least objective within the limits; with a target, the least cost that meets it."""

    def __init__(
        self, candidates: Sequence[Candidate], budget: float, count: float, target: float | None
    ) -> None:
        self.costs = [one.cost for one in candidates]
        self.budget, self.count = budget * (1 + NOISE), count
        self.target = -math.inf if target is None else target * (1 + NOISE)
        at_place: dict[object, int] = defaultdict(int)
        for at, one in enumerate(candidates):
            at_place[one.place] |= 1 << at
        self.rivals = [at_place[one.place] for one in candidates]  # each with itself

    def cost(self, chosen: int) -> float:
        """The cost of a set."""
        return math.fsum(self.costs[at] for at in members(chosen))

    def additions(self, chosen: int, cost: float, among: int) -> Iterator[tuple[int, float]]:
        """Each allowed set with one more of `among`, and its cost."""
        if chosen.bit_count() < self.count:
            for at in members(among):
                if not chosen & self.rivals[at] and cost + self.costs[at] <= self.budget:
                    yield chosen | 1 << at, cost + self.costs[at]

    def sets(self, among: int, most: int) -> list[tuple[int, float]] | None:
        """Every allowed set and its cost, the smaller first; None if there are too many."""
        found = [(0, 0.0)]
        for chosen, cost in found:
            higher = among >> chosen.bit_length() << chosen.bit_length()
            found.extend(self.additions(chosen, cost, higher))
            if len(found) > most:
                return None
        return found


class Front:
    """The sets that no other beats in both cost and objective, by rising cost."""

    def __init__(self, goal: Goal) -> None:
        self._goal = goal
        self.points: list[FrontPoint] = []
        self._costs: list[float] = []

    def offer(self, cost: float, value: float, chosen: int) -> None:
        """Keep a set if it belongs. Of equal ones, the smallest and then the first stays."""
        points = self.points
        if last := bisect_right(self._costs, cost * (1 + NOISE)):
            rival = points[last - 1]
            if rival.value <= value * (1 + NOISE):
                equal = value <= rival.value * (1 + NOISE) and cost <= rival.cost * (1 + NOISE)
                if not equal or chosen.bit_count() >= rival.chosen.bit_count():
                    return
        first = bisect_left(self._costs, cost * (1 - NOISE))
        while last < len(points) and points[last].value >= value * (1 - NOISE):
            last += 1
        points[first:last], self._costs[first:last] = [FrontPoint(cost, value, chosen)], [cost]

    def value_at(self, cost: float) -> float:
        """The best objective that this much buys."""
        return self.points[bisect_right(self._costs, cost * (1 + NOISE)) - 1].value

    def up_to_best(self) -> list[FrontPoint]:
        """The points as far as the one that the goal asks for, or that comes nearest to it."""
        met = (at for at, point in enumerate(self.points) if point.value <= self._goal.target)
        return self.points[: next(met, len(self.points)) + 1]

    @property
    def best(self) -> FrontPoint:
        """The last of those."""
        return self.up_to_best()[-1]
