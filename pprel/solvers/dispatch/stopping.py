"""The last remedy for a state with no AC solution: stop a unit that must give or take Mvar.

Any other unit can idle, so stopping it gains nothing.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from pprel.solvers.dispatch.case import NetworkCase
from pprel.solvers.dispatch.results import TOO_LIGHT, Curtailment, Margin, Point
from pprel.solvers.dispatch.system import System

T = TypeVar("T", Margin, Curtailment)

_MOST_TRIED = 3


def stoppable(system: System) -> list[int]:
    """The units whose reactive range leaves out 0, the furthest from it first."""
    units, reactive = system.units, system.reactive
    forced_mvar = np.maximum(reactive.min_q_mvar, -reactive.max_q_mvar)
    order = np.lexsort((units.index, units.max_p_mw, -forced_mvar))
    return order[forced_mvar[order] > 0].tolist()


class StoppingCase:
    """A case that is tried again without each of a few units, where it has no solution."""

    def __init__(
        self,
        system: System,
        without: Callable[[list[int]], NetworkCase],
        candidates: list[int],
        counts: dict[str, int],
    ) -> None:
        self._units, self._counts = system.units, counts
        self._without, self._candidates = without, candidates[:_MOST_TRIED]
        self._case = without([])

    def loadability(self, point: Point) -> Margin:
        """The largest common factor on the loads that can be served."""
        return self._best(lambda case: case.loadability(point), lambda found: -found.value)[0]

    def light_load(self, point: Point) -> Margin:
        """Minus the smallest such factor. Below it there is no solution, so a unit may stop."""
        found, counts = self._case.light_load(point), dict(self._counts)
        if found.status == "solved" and found.value > -TOO_LIGHT:
            return found
        tried = [self._without([unit]).light_load(point) for unit in self._candidates]
        self._counts["infeasible"] = counts["infeasible"]
        solved = [one for one in (found, *tried) if one.status == "solved"]
        return max(solved, key=lambda one: one.value, default=found)

    def shedding(self, point: Point) -> Curtailment:
        """The least load shed, with the spill left at zero."""
        return self._best(lambda case: case.shedding(point), _shed_mw)[0]

    def curtailment(self, point: Point) -> Curtailment:
        """The least load shed, then the least spill. A farm that is stopped spills all."""
        found, stopped = self._best(lambda case: case.curtailment(point), _shed_mw)
        farms = self._farms(stopped, point)
        found.spilled_mw[farms] = point.available_mw[farms]
        return found

    def absorption(self, point: Point) -> Margin:
        """The largest common rise of the renewables."""
        infeasible = self._counts["infeasible"]
        margin = self._case.absorption(point)
        if margin.status != "infeasible" or not (stopped := self._stopped(point)):
            return margin
        self._counts["infeasible"] = infeasible
        if not (farms := self._farms(stopped, point)):
            return self._without(stopped).absorption(point)
        slope = np.zeros(len(self._units))
        slope[farms] = -1 / self._units.step_mw(point.available_mw)[farms]
        value = float(slope[farms] @ point.available_mw[farms])
        return Margin("solved", value, slope, np.zeros(len(slope)), 0.0)

    def binding_limits(self, point: Point, *, spill: bool = True) -> list[str]:
        """What binds once the unit is stopped, and then why a farm had to be."""
        stopped = self._stopped(point)
        names = self._without(stopped).binding_limits(point, spill=spill)
        if spill and self._farms(stopped, point):
            names += self._case.binding_limits(point)
        return list(dict.fromkeys(names))

    def _stopped(self, point: Point) -> list[int]:
        return self._best(lambda case: case.shedding(point), _shed_mw)[1]

    def _farms(self, stopped: list[int], point: Point) -> list[int]:
        return [u for u in stopped if self._units.renewable[u] and point.available_mw[u] > 0]

    def _best(
        self, evaluate: Callable[[NetworkCase], T], loss: Callable[[T], float]
    ) -> tuple[T, list[int]]:
        """The result, and the unit that is stopped for it."""
        before = self._counts["infeasible"]
        best: tuple[T, list[int]] = evaluate(self._case), []
        if best[0].status != "infeasible":
            return best
        after = self._counts["infeasible"]
        for unit in self._candidates:
            found = evaluate(self._without([unit]))
            if found.status == "solved" and loss(found) < loss(best[0]) - 1e-6:
                best = found, [unit]
        self._counts["infeasible"] = before if best[1] else after
        self._counts["remedied"] += len(best[1])
        return best


def _shed_mw(found: Curtailment) -> float:
    return float(found.shed_mw.sum())
