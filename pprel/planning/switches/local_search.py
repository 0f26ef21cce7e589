"""Find a good front where there are too many sets to try them all.

A sectionaliser and a tie are often worth nothing apart, so the moves include such pairs.
"""

from collections.abc import Callable, Iterator

from pprel.planning.switches.goal import NOISE, Front, FrontPoint, Goal
from pprel.planning.switches.layout import CandidateGrid, Group, members

Value = Callable[[int], float]


class Moves:
    """The sets next to a set."""

    def __init__(self, goal: Goal, layout: CandidateGrid, groups: list[Group], among: int) -> None:
        self.goal, self.among = goal, among
        devices = layout.grid.devices
        feeds = ~devices.normally_closed | (devices.protects & ~layout.is_new)
        self._partners = {at: 0 for at in members(among) if feeds[layout.devices[at]].any()}
        self._feeding = sum(1 << at for at in self._partners)
        # A substation's faults feel all its feeders, which says little about who helps whom.
        for group in sorted(groups, key=lambda group: -len(group.modes)):
            for at in members(group.near & self._feeding):
                if len(group.modes) > 2 or not self._partners[at]:
                    self._partners[at] |= group.near

    def larger(self, chosen: int, cost: float) -> Iterator[tuple[int, float]]:
        """With one more candidate, or with a tie or breaker and one more near it."""
        yield from self.goal.additions(chosen, cost, self.among)
        for grown, grown_cost in self.goal.additions(chosen, cost, self._feeding):
            partners = self._partners[(grown ^ chosen).bit_length() - 1]
            yield from self.goal.additions(grown, grown_cost, partners)

    def around(self, chosen: int, cost: float) -> Iterator[tuple[int, float]]:
        """The larger sets, and those with one candidate dropped or exchanged."""
        yield from self.larger(chosen, cost)
        for at in members(chosen):
            rest = chosen ^ 1 << at
            rest_cost = self.goal.cost(rest)
            yield rest, rest_cost
            yield from self.goal.additions(rest, rest_cost, self.among)


def search(moves: Moves, value: Value, starts: list[int], tries: int) -> Front:
    """Grow a set greedily, then try the neighbours of the front's sets, the best one first."""
    goal, front = moves.goal, Front(moves.goal)
    for chosen in [0, *starts]:
        front.offer(goal.cost(chosen), value(chosen), chosen)
    _grow(moves, value, front, front.best if starts else FrontPoint(0.0, value(0), 0))
    explored: set[int] = set()
    while tries > 0:
        *cheaper, best = front.up_to_best()
        point = next((p for p in [best, *cheaper[::-1]] if p.chosen not in explored), None)
        if point is None:
            break
        explored.add(point.chosen)
        for chosen, cost in moves.around(point.chosen, point.cost):
            front.offer(cost, value(chosen), chosen)
            tries -= 1
    return front


def _grow(moves: Moves, value: Value, front: Front, point: FrontPoint) -> None:
    goal = moves.goal
    by_cost = goal.count == float("inf") or goal.target > -float("inf")
    while point.value > goal.target:
        best, best_gain_per_cost = None, 0.0
        for chosen, cost in moves.larger(point.chosen, point.cost):
            found = value(chosen)
            front.offer(cost, found, chosen)
            price = (chosen ^ point.chosen).bit_count() / goal.count
            price += (cost - point.cost) / (1 if by_cost else goal.budget or 1)
            gain_per_cost = (point.value * (1 - NOISE) - found) / (price + NOISE)
            if gain_per_cost > best_gain_per_cost:
                best, best_gain_per_cost = FrontPoint(cost, found, chosen), gain_per_cost
        if best is None:
            return
        point = best
