"""The entry to state evaluation: a system's solver, and the cases that it hands out."""

from collections.abc import Iterable
from functools import lru_cache, partial
from typing import Protocol

import numpy as np

from pprel.core.assumptions import Note
from pprel.errors import InputError
from pprel.solvers.dispatch.binding import MAX_P, UNKNOWN
from pprel.solvers.dispatch.case import NetworkCase
from pprel.solvers.dispatch.copper_plate import PlateCase
from pprel.solvers.dispatch.islands import Island, find_islands
from pprel.solvers.dispatch.network import Network
from pprel.solvers.dispatch.one_way import OneWay
from pprel.solvers.dispatch.program import Controls, Program, Recorder, Solver
from pprel.solvers.dispatch.results import Curtailment, Margin, Point
from pprel.solvers.dispatch.stopping import StoppingCase, stoppable
from pprel.solvers.dispatch.system import System

_MOST_NAMED = 8


class Contingency(Protocol):
    """A system with some components out."""

    def loadability(self, point: Point) -> Margin:
        """The largest common factor on the loads that can be served. Below 1, load is shed."""

    def light_load(self, point: Point) -> Margin:
        """Minus the smallest common factor on the loads that can be served."""

    def absorption(self, point: Point) -> Margin:
        """The largest common rise of the renewables. Below 0, some must be curtailed."""

    def shedding(self, point: Point) -> Curtailment:
        """The least load shed, with the spill left at zero."""

    def curtailment(self, point: Point) -> Curtailment:
        """The least load shed, then the least renewable power spilled."""

    def binding_limits(self, point: Point) -> list[str]:
        """What makes the state shed, spill or have no solution, the most important first.

        Each is a few words, such as "max_loading_percent of line 3". Empty if nothing is lost.
        """


class Dispatcher:
    """Evaluates the states of one system, and counts how its solver fared."""

    def __init__(self, system: System, engine: str = "auto") -> None:
        if engine not in ("auto", "pandapower"):
            raise InputError(f"engine must be auto or pandapower, not {engine!r}.")
        self.system, self.engine = system, engine
        self.counts = {"solves": 0, "infeasible": 0, "failed": 0}
        if system.model == "dc":
            self.counts["unsplit"] = 0
        if system.model == "ac":
            self.counts["remedied"] = 0
        if engine == "pandapower":
            self.counts |= {"confirmed": 0, "unconfirmed": 0}
        self._controls, self._unit = Controls(system), system.components.unit.tolist()
        self._solver: Solver | None = None
        self._stoppable = stoppable(system) if system.model == "ac" else []
        if (network := system.network) is not None:
            kept = max(16, 500_000 // network.nodes)
            self._islands = lru_cache(maxsize=kept)(partial(find_islands, system, network))

    def case(self, out: Iterable[int] = ()) -> Contingency:
        """The system without the components at these positions."""
        system = self.system
        islands, alive = self.topology(out)
        if system.network is None:
            return PlateCase(system, alive, self.counts)
        self._solver = self._solver or self._one_way(self._build(system.network))
        on_islands = partial(NetworkCase, system, self._controls, self._solver, islands)
        if not (candidates := [unit for unit in self._stoppable if alive[unit]]):
            return on_islands(alive)

        def without(stopped: list[int]) -> NetworkCase:
            return on_islands(alive & ~np.isin(np.arange(len(alive)), stopped))

        return StoppingCase(system, without, candidates, self.counts)

    def topology(self, out: Iterable[int]) -> tuple[list[Island], np.ndarray]:
        """The islands without these components, none on the copper plate; and the units left."""
        system, alive, others = self.system, np.ones(len(self.system.units), bool), set()
        for component in system.components.elements_of(out):
            if (unit := self._unit[component]) >= 0:
                alive[unit] = False
            else:
                others.add(int(component))
        return [] if system.network is None else self._islands(tuple(sorted(others))), alive

    def intact_notes(self, point: Point) -> list[Note]:
        """A warning if the network's own limits shed load with nothing out. Nothing is counted."""
        counts, case = dict(self.counts), self.case()
        if not isinstance(case, NetworkCase | StoppingCase):
            return []
        lost = case.shedding(point)
        names = case.binding_limits(point, spill=False) if lost.shed_mw.any() else []
        self.counts.update(counts)
        if not names or names[0] in (MAX_P, UNKNOWN):
            return []
        what = (
            f"sheds {lost.shed_mw.sum():.4g} MW" if lost.status == "solved" else "has no solution"
        )
        more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        text = (
            f"With nothing out, the net breaks its own limits at its highest load, and {what}: "
            f"{', '.join(names[:_MOST_NAMED])}{more}. Check those limits, and the taps and shunts."
        )
        return [Note("warning", "", text)]

    def _one_way(self, solver: Solver) -> Solver:
        return OneWay(solver, self._controls) if (self._controls.efficiency < 1).any() else solver

    def _build(self, network: Network) -> Solver:
        # Imported here, so that a solver's library loads only when it is needed.
        if self.system.model == "dc":
            from pprel.solvers.dispatch.dc import DcSolver

            return DcSolver(self.system, network, self._controls, self.counts)
        from pprel.solvers.dispatch.ac import AcSolver
        from pprel.solvers.dispatch.confirm import confirm

        check = partial(confirm, self.system, network) if self.engine == "pandapower" else None
        return AcSolver(self.system, network, self._controls, self.counts, check, self._intact)

    def _intact(self, kind: str) -> Program | None:
        """The program of a kind that the intact net poses at its own operating point."""
        system, recorder = self.system, Recorder()
        alive = np.ones(len(system.units), bool)
        case = NetworkCase(system, self._controls, recorder, self._islands(()), alive)
        for evaluate in (case.loadability, case.absorption, case.shedding):
            evaluate(system.point())
        return recorder.programs.get(kind)
