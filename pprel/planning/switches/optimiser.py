"""Choose the set: by trying all where that is feasible, else by a search on the surrogate."""

import math
from collections.abc import Callable
from heapq import nsmallest

import numpy as np

from pprel.errors import InputError
from pprel.planning.switches.estimate import CorrectedSurrogate
from pprel.planning.switches.evaluator import COMPILE_WORK, Evaluator
from pprel.planning.switches.goal import NOISE, Front, FrontPoint, Goal
from pprel.planning.switches.layout import CandidateGrid, members
from pprel.planning.switches.local_search import Moves, search
from pprel.planning.switches.surrogate import Surrogate

_MOST_SETS = {"auto": 70_000, "exhaustive": 2_000_000}
# These are for effort=1. Work is counted in responses to a fault, so that no answer hangs on time.
_EXHAUSTIVE_WORK = 10_000
_REFINING_WORK = 150
_SMALL_NET_WORK = 1500
_TRIES = 20_000
_CURVE_POINTS = 20
_MOST_ROUNDS = 8
_WORTH_CONFIRMING = 0.02  # of the best set's gain


class Optimiser:
    """The surrogate stands in for the full model if it is exact, and prunes if it is a bound."""

    def __init__(
        self,
        goal: Goal,
        layout: CandidateGrid,
        surrogate: Surrogate,
        full: Evaluator,
        *,
        objective: int,
        effort: float,
        step: Callable[[], object],
    ) -> None:
        self.goal, self.surrogate, self.full = goal, surrogate, full
        self.exact, self._bounds = surrogate.is_exact, surrogate.is_bound
        self._objective, self._effort, self._step = objective, effort, step
        self._among = 0
        for felt in full.felt:
            self._among |= felt
        self._moves = Moves(goal, layout, surrogate.groups, self._among)
        self.front, self.proof = Front(goal), ""
        self._corrected = CorrectedSurrogate(layout, surrogate, full, objective)
        self._estimate = surrogate.value if self.exact else self._corrected
        self._estimated: list[FrontPoint] = []
        self._confirm(0)

    def figures(self, chosen: int) -> np.ndarray:
        """A set's indices under the model asked for."""
        return self.surrogate.figures(chosen) if self.exact else self.full.figures(chosen)

    def solve(self, method: str) -> None:
        """Fill `front`, and set `proof` if its best point is proven."""
        if self.front.best.value <= self.goal.target or not self.front.best.value:
            self.proof = "nothing needs to be done"
            return
        sets = None if method == "heuristic" else self.goal.sets(self._among, _MOST_SETS[method])
        if sets is None and method == "exhaustive":
            raise InputError(
                f"There are over {_MOST_SETS[method]:,} allowed sets of candidates, too many to "
                "try. Give fewer candidates or a lower budget, or leave the method on auto."
            )
        if sets is None or not self._enumerate(sets, forced=method == "exhaustive"):
            self._search()

    def steps(self) -> list[tuple[int, FrontPoint]]:
        """The best set's candidates in their rank, each with the set as far as itself.

        This also completes the curve, which may turn up a better set.
        """
        while True:
            best, chosen, steps = self.front.best, 0, []
            for at in self._ranked(best.chosen):
                chosen |= 1 << at
                steps.append(
                    (at, FrontPoint(self.goal.cost(chosen), self._confirm(chosen), chosen))
                )
            self._complete_curve()
            if self.front.best.chosen == best.chosen:
                return steps

    def _ranked(self, chosen: int) -> list[int]:
        """The candidates of a set, those first that give the most for their cost."""
        self._calibrate(chosen)
        order = []
        while chosen:
            value = self._estimate(chosen)
            gain_per_cost = {
                at: (self._estimate(chosen ^ 1 << at) - value) / (self.goal.costs[at] + NOISE)
                for at in members(chosen)
            }
            order.append(min(gain_per_cost, key=gain_per_cost.__getitem__))
            chosen ^= 1 << order[-1]
        return order[::-1]

    def _complete_curve(self) -> None:
        """Confirm the cheaper sets of the search that promise to beat the curve."""
        best, points, self._estimated = self.front.best, self._estimated, []
        margin = _WORTH_CONFIRMING * (self.front.points[0].value - best.value)
        for point in _thinned([point for point in points if point.cost < best.cost]):
            self._calibrate(best.chosen)
            if self._estimate(point.chosen) < self.front.value_at(point.cost) - margin:
                self._confirm(point.chosen)

    def _confirm(self, chosen: int) -> float:
        value = float(self.figures(chosen)[self._objective])
        self.front.offer(self.goal.cost(chosen), value, chosen)
        self._step()
        return value

    def _confirm_front(self, front: Front) -> None:
        points = front.up_to_best()
        for point in points if self.exact else _thinned(points):
            self._confirm(point.chosen)

    def _enumerate(self, sets: list[tuple[int, float]], *, forced: bool) -> bool:
        """Try to prove the best set; False if that would take too long."""
        floors = np.zeros(len(sets))
        if self._bounds:
            floors[:] = [self.surrogate.value(chosen) for chosen, _ in sets]
            bounded = Front(self.goal)
            for (chosen, cost), floor in zip(sets, floors.tolist(), strict=True):
                bounded.offer(cost, floor, chosen)
            self._confirm_front(bounded)
        left = [
            at for at in np.argsort(floors, kind="stable") if self._may_win(floors[at], *sets[at])
        ]
        if (
            not forced
            and self._work([sets[at][0] for at in left]) > _EXHAUSTIVE_WORK * self._effort
        ):
            return False
        # Sets with the same new devices share a compiled net.
        for at in sorted(left, key=lambda at: sets[at][0] & self.full.rebuilds):
            if self._may_win(floors[at], *sets[at]):
                self._confirm(sets[at][0])
        self.proof = f"all {len(sets):,} allowed sets were compared"
        if self._bounds and not self.exact:
            self.proof += ", or ruled out by their indices without limits"
        return True

    def _may_win(self, floor: float, chosen: int, cost: float) -> bool:
        if not self._bounds:
            return True
        best = self.front.best
        if best.value <= self.goal.target:
            return floor <= self.goal.target and cost < best.cost * (1 - NOISE)
        if floor < best.value * (1 - NOISE):
            return True
        return floor <= best.value * (1 + NOISE) and cost < best.cost * (1 - NOISE)

    def _work(self, sets: list[int]) -> int:
        full = self.full
        keys = [{chosen & felt for chosen in sets} for felt in full.felt]
        compiled = min(len({chosen & full.rebuilds for chosen in sets}), sum(map(len, keys)))
        faults = sum(size * len(own) for size, own in zip(full.sizes, keys, strict=True))
        return faults + COMPILE_WORK * compiled

    def _search(self) -> None:
        if self.goal.target > -math.inf and self._is_out_of_reach():
            return
        tries = round(_TRIES * self._effort)
        self._calibrate(self.front.best.chosen)
        found = search(self._moves, self._estimate, [], tries * (6 if self.exact else 1))
        if self.exact:
            self._confirm_front(found)
            return
        for done in range(1, _MOST_ROUNDS + 1):
            self._confirm(found.best.chosen)
            self._calibrate(found.best.chosen)
            starts = [point.chosen for point in found.points + self.front.points]
            found = search(self._moves, self._estimate, starts, tries // 4)
            missed = self.front.best.value > self.goal.target > -math.inf
            if self.full.is_known(found.best.chosen) or (done >= 2 * self._effort and not missed):
                break
        self._confirm(found.best.chosen)
        self._estimated = found.points
        self._refine()

    def _is_out_of_reach(self) -> bool:
        """Try all candidates together, the best of each place, if the limits allow that."""
        goal = self.goal
        places = dict.fromkeys(goal.rivals[at] for at in members(self._among))
        everything = sum(place & -place for place in places)
        for place in places:
            if place.bit_count() > 1:
                options = (everything & ~place | 1 << at for at in members(place))
                everything = min(options, key=self.surrogate.value)
        if goal.cost(everything) > goal.budget or everything.bit_count() > goal.count:
            return False
        self._confirm(everything)
        missed = self._bounds and self.surrogate.value(everything) > goal.target
        return missed and not self._may_harm(everything)

    def _may_harm(self, chosen: int) -> bool:
        """Whether a set is better without one of its members, as with a slow recloser."""
        value = self.surrogate.value(chosen) * (1 - NOISE)
        return any(self.surrogate.value(chosen ^ 1 << at) < value for at in members(chosen))

    def _refine(self) -> None:
        """Put the most promising neighbours of the best set through the full model."""
        allowed = max(_REFINING_WORK, _SMALL_NET_WORK - 10 * sum(self.full.sizes))
        limit = self.full.work + self._effort * max(allowed, sum(self.full.sizes))
        while self.full.work < limit:
            best = self.front.best
            self._calibrate(best.chosen)
            met = best.value <= self.goal.target
            near = {
                chosen
                for chosen, cost in self._moves.around(best.chosen, best.cost)
                if not met or cost < best.cost * (1 - NOISE)
            }
            for chosen in nsmallest(round(limit), sorted(near), key=self._estimate):
                self._confirm(chosen)
                if self.front.best != best or self.full.work >= limit:
                    break
            else:
                return

    def _calibrate(self, chosen: int) -> None:
        if not self.exact:
            self._corrected.calibrate(chosen, textbook=self._bounds)


def _thinned(points: list[FrontPoint]) -> list[FrontPoint]:
    """The first, the last, and some at even steps of cost."""
    if len(points) <= _CURVE_POINTS:
        return points
    costs = [point.cost for point in points]
    places = np.searchsorted(costs, np.linspace(costs[0], costs[-1], _CURVE_POINTS), "right") - 1
    return [points[at] for at in np.unique(places)]
