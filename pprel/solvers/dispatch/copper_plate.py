"""The copper plate: one node, so sums take the place of a solver.

    loadability = (A - F) / D           shed  = max(D + F - A, 0)
    absorption  = (D + F - M - W) / S   spill = W + M - D - F, from 0 to W

A is the power available from all the units that are alive, W that of the renewables and S their
size, M the minimum output of the others, D the load, and F the demand that is never curtailed.
"""

import numpy as np

from pprel.solvers.dispatch.binding import MAX_P, MIN_P, NO_LOAD
from pprel.solvers.dispatch.injections import SheddableLoads
from pprel.solvers.dispatch.results import LARGE, Curtailment, Margin, Point, flat, threshold_mw
from pprel.solvers.dispatch.system import System


def share(loads: SheddableLoads, demand_mw: np.ndarray, deficit_mw: float) -> np.ndarray:
    """Split a deficit by priority, then pro rata."""
    shed_mw = np.zeros(len(demand_mw))
    for members in loads.classes:
        part_mw = np.maximum(demand_mw[members], 0)
        total_mw = part_mw.sum()
        if deficit_mw > 0 and total_mw > 0:
            shed_mw[members] = part_mw * min(1.0, deficit_mw / total_mw)
            deficit_mw -= total_mw
    return shed_mw


class PlateCase:
    """A set of outages on the copper plate, where only those of units count."""

    def __init__(self, system: System, alive: np.ndarray, counts: dict[str, int]) -> None:
        self._units, self._loads, self._counts = system.units, system.loads, counts
        self._alive = alive
        self._fixed_mw = float(system.fixed_mva.real.sum())

    def loadability(self, point: Point) -> Margin:
        """The largest common factor on the loads that can be served."""
        self._counts["solves"] += 1
        units, demand_mw = len(self._alive), float(point.load_p_mw.sum())
        supply_mw = float(point.available_mw[self._alive].sum()) - self._fixed_mw
        if demand_mw <= 0 or supply_mw >= LARGE * demand_mw:
            return flat(LARGE, units, by_load=-LARGE)
        value = supply_mw / demand_mw
        return Margin("solved", value, self._alive / demand_mw, np.zeros(units), -value)

    def light_load(self, point: Point) -> Margin:
        """No load is too light for one node."""
        return flat(0.0, len(point.available_mw))

    def absorption(self, point: Point) -> Margin:
        """The largest common rise of the renewables, in shares of their capacity."""
        self._counts["solves"] += 1
        farms, others, room_mw = self._room(point)
        step_mw = float(self._units.step_mw(point.available_mw)[farms].sum())
        demand_mw = float(np.maximum(point.load_p_mw, 0).sum())
        room_mw += demand_mw - float(point.available_mw[farms].sum())
        if not step_mw or room_mw >= LARGE * step_mw:
            return flat(LARGE, len(farms))
        derated = others & (point.available_mw < point.minimum_mw)
        by_available, by_minimum = (farms | derated) / -step_mw, (others & ~derated) / -step_mw
        return Margin("solved", room_mw / step_mw, by_available, by_minimum, demand_mw / step_mw)

    def shedding(self, point: Point) -> Curtailment:
        """The least load shed, with the spill left at zero."""
        self._counts["solves"] += 1
        supply_mw = point.available_mw[self._alive].sum() - self._fixed_mw
        deficit_mw = point.load_p_mw.sum() - supply_mw
        spilled_mw = np.zeros(len(self._alive))
        if deficit_mw < threshold_mw(point.load_p_mw):
            return Curtailment("solved", np.zeros(len(self._loads)), spilled_mw)
        return Curtailment("solved", share(self._loads, point.load_p_mw, deficit_mw), spilled_mw)

    def curtailment(self, point: Point) -> Curtailment:
        """The least load shed, then the least renewable power spilled."""
        result = self.shedding(point)
        farms, _, room_mw = self._room(point)
        wind_mw = point.available_mw[farms]
        total_mw = wind_mw.sum()
        surplus_mw = min(total_mw, total_mw - room_mw - np.maximum(point.load_p_mw, 0).sum())
        if surplus_mw >= threshold_mw(point.load_p_mw):
            result.spilled_mw[farms] = wind_mw * (surplus_mw / total_mw)
        return result

    def binding_limits(self, point: Point) -> list[str]:
        """What makes the state shed or spill."""
        lost = self.curtailment(point)
        held = self._room(point)[1].any()
        return [MAX_P] * bool(lost.shed_mw.any()) + [MIN_P if held else NO_LOAD] * bool(
            lost.spilled_mw.any()
        )

    def _room(self, point: Point) -> tuple[np.ndarray, np.ndarray, float]:
        """The producing renewables, the other units, and what can be absorbed at no load."""
        farms = self._alive & self._units.renewable & (point.available_mw > 0)
        others = self._alive & ~self._units.renewable
        least_mw = np.minimum(point.minimum_mw, point.available_mw)[others].sum()
        return farms, others, self._fixed_mw - float(least_mw)
