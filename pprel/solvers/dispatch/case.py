"""A set of outages on a network: margins and curtailment, island by island.

    loadability   max t   with each load at t d,  and 0 <= p <= available
    absorption    max t   with each farm at w + t size,  the loads as shed,  minimum <= p
    shedding      min sum (1 - s) d   with each load at s d,  and 0 <= p <= available
    spill         min sum s w   with each farm at (1 - s) w,  and the loads as shed

d is a load's demand, w a farm's available power and p another unit's output. Each line is a
`Program`. A margin is the least over the islands, and its derivatives come from the duals.

The spill decides the sign of the absorption: t is sought above 0 if nothing is spilled, and else
below. Where no common fall of the farms ends the spill, the margin is the spill over its rate in t.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pprel.solvers.dispatch import binding
from pprel.solvers.dispatch.formulation import Formulation
from pprel.solvers.dispatch.islands import Island
from pprel.solvers.dispatch.program import Controls, Program, Solution, Solver
from pprel.solvers.dispatch.results import (
    LARGE,
    THRESHOLD_MW,
    Curtailment,
    Margin,
    Point,
    Status,
    flat,
    significant,
    threshold_mw,
)
from pprel.solvers.dispatch.system import System

# The worth of a MW of load in a first solve for the spill, which stands only if it sheds none.
_SERVE_COST = 10.0
# Keeps a negative load from being turned down where that gains nothing.
_TURN_DOWN_COST = 1e-5
# Of the farms' size: stands in for the rate at which a common rise spills, where it spills less.
_LEAST_RATE = 1e-3
_SEVERITY = {"solved": 0, "infeasible": 1, "failed": 2}


class _Outcome(NamedTuple):
    """What one island loses."""

    status: Status
    served: np.ndarray  # by load, the share
    spilled: np.ndarray  # by unit, the share


class NetworkCase:
    """The islands and the units that a set of outages leaves."""

    def __init__(
        self,
        system: System,
        controls: Controls,
        solver: Solver,
        islands: list[Island],
        alive: np.ndarray,
    ) -> None:
        self._system, self._units, self._loads = system, system.units, system.loads
        self._controls, self._solver, self._islands, self._alive = controls, solver, islands, alive
        self._programs = Formulation(system, controls, alive)

    def loadability(self, point: Point) -> Margin:
        """The largest common factor on the loads that can be served."""
        point = self._without_outages(point)
        loaded = [island for island in self._islands if _has_load(island, point)]
        if not all(_has_source(island, point) for island in loaded):
            return flat(0.0, len(self._units))
        return self._least(self._loadability, loaded, point, by_load=-LARGE)

    def light_load(self, point: Point) -> Margin:
        """Minus the smallest common factor on the loads that can be served."""
        point = self._without_outages(point)
        fed = [one for one in self._islands if _has_load(one, point) and _has_source(one, point)]
        return self._least(partial(self._loadability, sign=-1), fed, point, by_load=0.0)

    def absorption(self, point: Point) -> Margin:
        """The largest common rise of the renewables, in shares of their capacity."""
        point = self._without_outages(point)
        windy = [island for island in self._islands if self._farms(island, point).any()]
        return self._least(self._absorption, windy, point, by_load=0.0)

    def shedding(self, point: Point) -> Curtailment:
        """The least load shed, with the spill left at zero."""
        return self._curtail(self._without_outages(point), spill=False)

    def curtailment(self, point: Point) -> Curtailment:
        """The least load shed, then the least renewable power spilled."""
        return self._curtail(self._without_outages(point), spill=True)

    def binding_limits(self, point: Point, *, spill: bool = True) -> list[str]:
        """What makes the state shed, spill or have no solution, the most important first."""
        point, shedding, spilling = self._without_outages(point), [], []
        least_mw = threshold_mw(point.load_p_mw)
        for island in self._islands:
            outcome = self._outcome(island, point, spill=spill)
            shed_mw = _shed_mw(island, point, outcome.served)
            spilled_mw = self._spilled_mw(island, point, outcome.spilled * spill)
            sheds = significant(shed_mw, point.load_p_mw, least_mw).any()
            if sheds:
                solvable = _has_source(island, point)
                program = self._programs.shedding(island, point) if solvable else None
                shedding.append(
                    (-shed_mw.sum(), self._causes(island, point, program, binding.MAX_P))
                )
            if significant(spilled_mw, point.available_mw, least_mw).any() and (
                outcome.status == "solved" or not sheds
            ):
                program = None
                if _has_sink(island, point):
                    program = self._programs.spill(island, point, outcome.served)
                causes = self._causes(island, point, program, binding.NO_LOAD)
                spilling.append((-spilled_mw.sum(), causes))
        ranked = sorted(shedding) + sorted(spilling)
        return list(dict.fromkeys(name for _, names in ranked for name in names))

    def _causes(
        self, island: Island, point: Point, program: Program | None, otherwise: str
    ) -> list[str]:
        network = self._system.network
        assert network is not None
        apart = binding.cut_off(self._system, network, island, point)
        if program is None:
            return apart or [otherwise]
        if program.kind == "spill":
            self._solve_without_penalty(program._replace(trial=True))  # lowers its minima
        prices = self._solver.prices(program)
        names = binding.binding(self._system, network, program, prices, point) if prices else []
        return apart + names or [binding.UNKNOWN]

    def _without_outages(self, point: Point) -> Point:
        return Point(
            np.where(self._alive, np.maximum(point.available_mw, 0), 0.0),
            np.where(self._alive & ~self._units.renewable, point.minimum_mw, 0.0),
            point.load_p_mw,
            point.load_q_mvar,
        )

    def _farms(self, island: Island, point: Point) -> np.ndarray:
        return island.units & self._units.renewable & (point.available_mw > 0)

    def _least(
        self,
        margin: Callable[[Island, Point], Margin],
        islands: list[Island],
        point: Point,
        by_load: float,
    ) -> Margin:
        found = [margin(island, point) for island in islands]
        least = min(found, key=lambda one: (-_SEVERITY[one.status], one.value), default=None)
        if least is None or least.value > LARGE * (1 - 1e-5):
            return flat(LARGE, len(self._units), by_load=by_load)
        return least

    def _loadability(self, island: Island, point: Point, sign: int = 1) -> Margin:
        program = self._programs.plain(
            "loadability", island, np.minimum(point.minimum_mw, 0), point
        )
        np.add.at(program.direction_mva, self._loads.bus, point.load_p_mw + 1j * point.load_q_mvar)
        demand_mw = float(np.abs(point.load_p_mw) @ island.loads)
        program = program._replace(factor_mw=sign * demand_mw, factor_range=(0.0, LARGE))
        solution = self._turn_down(program, point, self._solver.solve(program))
        if solution.status != "solved":
            return flat(0.0, len(self._units), status=solution.status)
        slope = solution.duals.real[self._units.bus] * (island.units & self._alive) / demand_mw
        by_minimum = np.minimum(slope, 0) * (point.minimum_mw < 0)
        value = sign * solution.factor
        return Margin("solved", value, np.maximum(slope, 0), by_minimum, -value)

    def _turn_down(self, program: Program, point: Point, plain: Solution) -> Solution:
        """A surplus of negative loads sheds no load: where it limits the factor, they give less."""
        giving = np.flatnonzero(program.island.loads & (point.load_p_mw < 0))
        if not len(giving):
            return plain
        bus, given_mva = (
            self._loads.bus[giving],
            -(point.load_p_mw + 1j * point.load_q_mvar)[giving],
        )
        if plain.status == "solved" and ((plain.duals[bus].conj() * given_mva).real >= 0).all():
            return plain
        program.size_mva[giving], program.high[giving] = given_mva, LARGE
        program.cost_per_mw[giving] = _TURN_DOWN_COST
        while (solution := self._solver.solve(program)).status == "solved":
            drawing = solution.shares[giving] > solution.factor + 1e-6
            if not drawing.any():
                return solution
            # These would take back more than they give, so they stop.
            np.add.at(program.direction_mva, bus[drawing], given_mva[drawing])
            program.high[giving[drawing]] = 0
        return solution

    def _absorption(self, island: Island, point: Point) -> Margin:
        units, farms = self._units, self._farms(island, point)
        step_mw = np.where(farms, units.step_mw(point.available_mw), 0)
        total_mw = float(step_mw.sum())
        if not _has_sink(island, point):
            value = -float(point.available_mw[farms].sum()) / total_mw
            sinks = island.units & self._alive & ~units.renewable & (point.minimum_mw == 0)
            by_minimum = (sinks & (not island.dead)) / -total_mw
            return Margin("solved", value, farms / -total_mw, by_minimum, 0.0)
        outcome = self._outcome(island, point, spill=True, split=False)
        if outcome.status != "solved":
            return flat(-LARGE, len(units), status=outcome.status)
        spilled_mw = self._spilled_mw(island, point, outcome.spilled)
        spills = significant(spilled_mw, point.available_mw, threshold_mw(point.load_p_mw)).any()
        program = self._programs.must_run("absorption", island, point, outcome.served)._replace(
            direction_mva=-np.bincount(units.bus, step_mw, len(island.nodes)) + 0j,
            factor_mw=total_mw,
            factor_range=(-LARGE, 0.0 if spills else LARGE),
            trial=bool(spills),
        )
        solution, stopped = self._solve_without_penalty(program)
        if solution.status == "solved" and (not spills or solution.factor < -1e-6):
            value = solution.factor if spills else max(solution.factor, 0.0)
            return self._plane(value, program, solution, stopped, point, total_mw)
        if not spills:
            return flat(-LARGE, len(units), status=solution.status)
        # The loads need some of the farms, or a fall turns a calm one into a load too large.
        program = self._programs.spill(island, point, outcome.served)
        solution, stopped = self._solve_without_penalty(program)
        if solution.status != "solved":
            return flat(-LARGE, len(units), status=solution.status)
        # A farm that spills all it has also spills its next MW, and no more.
        by_farm = np.maximum(solution.duals.real[units.bus[farms]], -1)
        # In the scale of a common rise, the plane also bounds the margin where that is positive.
        rate_mw = max(-float(by_farm @ step_mw[farms]), _LEAST_RATE * total_mw)
        value = -float(spilled_mw.sum()) / rate_mw
        margin = self._plane(value, program, solution, stopped, point, rate_mw)
        margin.by_available[farms] = by_farm / rate_mw
        return margin

    def _plane(
        self,
        value: float,
        program: Program,
        solution: Solution,
        stopped: np.ndarray,
        point: Point,
        total_mw: float,
    ) -> Margin:
        """An absorption margin with the derivatives that the duals give."""
        units, island, serve = self._units, program.island, self._controls.serve
        slope = solution.duals.real[units.bus] * island.units / total_mw
        others = self._alive & ~units.renewable
        by_least = np.minimum(slope, 0) * (others & ~stopped[units.bus])
        derated = point.available_mw < point.minimum_mw
        by_available = slope * self._farms(island, point) + np.maximum(slope, 0) * others
        by_available += by_least * derated
        # A load that is shed counts in full, so that the plane also holds where none is.
        drawn_mva = program.size_mva[serve] * np.where(
            point.load_p_mw > 0, 1, solution.shares[serve]
        )
        by_load = -float(np.vdot(solution.duals[self._loads.bus], drawn_mva).real) / total_mw
        return Margin("solved", value, by_available, by_least * ~derated, by_load)

    def _solve_without_penalty(self, program: Program) -> tuple[Solution, np.ndarray]:
        """Lower the minima that cannot be held and solve again, as the penalty taints the duals.

        Also gives the nodes where that happened.
        """
        controls, stopped = self._controls, np.zeros(len(program.low_mw), bool)
        solution = self._solver.solve(program)
        if solution.status != "solved":
            return solution, stopped
        short_mw = (solution.shares * program.size_mva.real)[controls.stop]
        stopped[controls.plants] = short_mw > THRESHOLD_MW
        if not stopped.any():
            return solution, stopped
        program.low_mw[controls.plants] -= (short_mw + THRESHOLD_MW / 10) * stopped[controls.plants]
        return self._solver.solve(program), stopped

    def _curtail(self, point: Point, *, spill: bool) -> Curtailment:
        shed_mw, spilled_mw = np.zeros(len(self._loads)), np.zeros(len(self._units))
        worst: Status = "solved"
        for island in self._islands:
            outcome = self._outcome(island, point, spill=spill)
            shed_mw += _shed_mw(island, point, outcome.served)
            if spill:
                spilled_mw += self._spilled_mw(island, point, outcome.spilled)
            worst = max(worst, outcome.status, key=_SEVERITY.__getitem__)
        least_mw = threshold_mw(point.load_p_mw)
        return Curtailment(
            worst,
            significant(shed_mw, point.load_p_mw, least_mw),
            significant(spilled_mw, point.available_mw, least_mw),
        )

    def _spilled_mw(self, island: Island, point: Point, share: np.ndarray) -> np.ndarray:
        return np.where(self._farms(island, point), point.available_mw, 0) * share

    def _outcome(
        self, island: Island, point: Point, *, spill: bool, split: bool = True
    ) -> _Outcome:
        """The least shedding, then the least spill. Most states shed none, and take one solve."""
        serve, solver = self._controls.serve, self._solver
        served, spilled = np.zeros(len(self._loads)), np.ones(len(self._units))
        spill = spill and bool(self._farms(island, point).any()) and _has_sink(island, point)
        sheds = _has_load(island, point) and _has_source(island, point)
        if spill:
            program = self._programs.spill(island, point, served)
            program.cost_per_mw[serve] = -_SERVE_COST * (point.load_p_mw > 0)
            if (solution := solver.solve(program)).status != "solved":
                return _Outcome(solution.status, served, spilled)
            shed_mw = _shed_mw(island, point, solution.shares[serve])
            sheds = bool(significant(shed_mw, point.load_p_mw, threshold_mw(point.load_p_mw)).any())
            served = np.where(solution.shares[serve] > 1 - 1e-7, 1, solution.shares[serve])
        if sheds:
            shedding = self._programs.shedding(island, point)
            if (least := solver.solve(shedding)).status != "solved":
                return _Outcome(least.status, 0 * served, spilled)
            served = solver.split(shedding, least, self._loads.classes[::-1]).shares[serve]
        if not spill:
            return _Outcome("solved", served, spilled)
        if sheds:
            program = self._programs.spill(island, point, served)
            if (solution := solver.solve(program)).status != "solved":
                return _Outcome(solution.status, served, spilled)
        else:
            drawing = island.loads & (point.load_p_mw > 0)
            program.low[serve][drawing] = solution.shares[serve][drawing]
        levers = self._controls.spill
        if split:
            solution = solver.split(program, solution, [np.arange(levers.start, levers.stop)])
        spilled[self._controls.farms] = solution.shares[levers]
        return _Outcome("solved", served, spilled)


def _shed_mw(island: Island, point: Point, served: np.ndarray) -> np.ndarray:
    return np.maximum(point.load_p_mw, 0) * island.loads * (1 - served)


def _has_load(island: Island, point: Point) -> bool:
    return bool((point.load_p_mw[island.loads] > 0).any())


def _has_source(island: Island, point: Point) -> bool:
    return not island.dead and bool(point.available_mw[island.units].any())


def _has_sink(island: Island, point: Point) -> bool:
    takes = _has_load(island, point) or bool((point.minimum_mw[island.units] < 0).any())
    return takes and not island.dead
