"""One fault, from the trip to the last switching: what an operator sees and acts on."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from pprel.errors import InputError
from pprel.grid.failures import NO_UNIT, Fault
from pprel.grid.limits import Limits
from pprel.grid.model import Grid
from pprel.grid.peaks import Case
from pprel.response.protection import tripped_devices
from pprel.response.rules import Candidates, SheddingRule
from pprel.response.shedding import Shedder
from pprel.response.state import Background, State

# No overload protection or operator acts within the dead time of a reclosing cycle.
_DEAD_TIME_H = 1 / 60


@runtime_checkable
class Operator(Protocol):
    """Pass an object with this method as `operator=`."""

    def restore(self, incident: "Incident") -> None:
        """Act on a permanent fault, once the protection has cleared it.

        The result is kept and used again, so it may depend on the incident alone.
        """


@dataclass(frozen=True, eq=False)
class Model:
    """The grid and the rules that every incident of a study shares."""

    grid: Grid
    operator: Operator
    shedding: SheddingRule
    limits: Limits | None  # None without load flow

    @cached_property
    def priority(self) -> np.ndarray:
        """By injection."""
        priority = np.full(len(self.grid.injection_section), np.inf)
        priority[self.grid.loads.injection] = self.grid.loads.priority
        return priority

    @cached_property
    def priority_class(self) -> np.ndarray:
        """By load, from 0 for the most important."""
        return np.unique(self.grid.loads.priority, return_inverse=True)[1]


class Change(NamedTuple):
    """A state, and the time since the fault from which it holds."""

    time_h: float
    state: State


class Incident:
    """A fault and the states that follow it.

    Attributes:
        grid: the sections and devices.
        faulted: the sections that must stay dead: this fault's, and any still under repair.
        repair_h: the mean repair time.
        closed_before: by device, its position before the fault.
        tripped: by device, whether the protection opened it.
        switching_h: by device, the time to operate it; inf if it refuses.
        repair_start_h: when the repair begins. An operator may set it; 0 by default.
    """

    def __init__(
        self,
        model: Model,
        fault: Fault,
        background: Background,
        case: Case,
        refusing: np.ndarray | None = None,
    ) -> None:
        grid = self.grid = model.grid
        self._model, self._case = model, case
        self._was_live = background.live[grid.loads.section]
        self._available = ~background.out
        if fault.unit != NO_UNIT:
            self._available[fault.unit] = False
        if refusing is None:
            refusing = np.zeros(len(grid.devices), bool)

        self.faulted = np.array(background.faulted + fault.sections, np.int64)
        self.repair_h = fault.repair_h
        self.repair_start_h = 0.0
        self.closed_before = background.closed
        self.switching_h = np.where(refusing, np.inf, grid.devices.switching_h)
        sections = np.array(fault.sections, np.int64)
        self.tripped = tripped_devices(grid, background.closed, sections, refusing)
        self.limited = False  # whether a limit was broken in any state tried
        self.changes: list[Change] = []
        if fault.transient:
            self.faulted = np.array(background.faulted, np.int64)
            self._reclose()
        else:
            self.changes.append(Change(0.0, self._after_trip(judged=True)))
            model.operator.restore(self)

    @property
    def state(self) -> State:
        """The latest state."""
        return self.changes[-1].state

    def interrupted(self, state: State) -> np.ndarray:
        """By load of `grid.loads`, whether this fault keeps it off in a state."""
        loads = self.grid.loads
        return (self._was_live & ~state.live[loads.section]) | state.shed[loads.injection]

    def unserved(self, state: State) -> tuple[float, ...]:
        """A key for comparing states: the MW off in each priority, then the customers off."""
        loads, off = self.grid.loads, self.interrupted(state)
        p_mw = self.grid.elements.injections.p_mw
        if self._model.limits is not None:
            p_mw = self._model.limits.at(self._case[-1]).p_mw
        lost_mw = np.bincount(self._model.priority_class, np.abs(p_mw[loads.injection]) * off)
        return (*lost_mw.round(9).tolist(), round(loads.customers @ off, 6), int(off.sum()))

    def trial(self, closed: np.ndarray, time_h: float) -> State:
        """The state that these switch positions would give, after load flow and shedding.

        Only loads that are off now can be shed. If that is not enough, `breaches` is not empty.
        """
        closed = np.array(closed, dtype=bool)
        live, now = self.grid.live(closed), self.state
        if self._energises_fault(closed, live):
            raise InputError(
                f"{type(self._model.operator).__name__} energises a faulted section at "
                f"{time_h:g} h. Open the devices around incident.faulted first."
            )
        if not (closed != now.closed)[self.grid.graph.touching(live | now.live)].any():
            return State(closed, live, now.shed, now.breaches)
        allowed = ~self.grid.elements.injections.is_load | ~self._available
        allowed[self.grid.loads.injection] |= self.interrupted(now)
        return self._judge(closed, live, allowed, self.switching_h <= time_h)

    def apply(self, state: State, time_h: float) -> None:
        """Make a state from `trial` hold from `time_h` after the fault."""
        if not self.changes[-1].time_h <= time_h < np.inf:
            raise InputError(
                f"{type(self._model.operator).__name__} acts at {time_h} h, after acting at "
                f"{self.changes[-1].time_h:g} h. Apply states in the order of finite times."
            )
        if (self.interrupted(state) & ~self.interrupted(self.state)).any():
            self.repair_start_h = max(self.repair_start_h, time_h)
        self.changes.append(Change(float(time_h), state))

    def _energises_fault(self, closed: np.ndarray, live: np.ndarray) -> bool:
        # A failed source's own section counts as live, so its breaker tells.
        reached = np.zeros_like(live)
        reached[self.faulted] = live[self.faulted]
        return bool(reached.any() and (closed & self.grid.graph.touching(reached)).any())

    def _after_trip(self, *, judged: bool) -> State:
        closed = self.closed_before & ~self.tripped
        live = self.grid.live(closed)
        if not judged:
            return State(closed, live, np.zeros_like(self._available))
        return self._judge(closed, live, np.ones_like(self._available), self.switching_h < np.inf)

    def _reclose(self) -> None:
        """A transient fault is gone once it is dead; each device closes in its own time."""
        reclose_h = self.grid.devices.reclose_h
        times_h = np.unique(reclose_h[self.tripped]).tolist()
        lasting = bool(times_h) and times_h[-1] > _DEAD_TIME_H
        self.changes.append(Change(0.0, self._after_trip(judged=lasting)))
        for time_h in times_h:
            closed = self.closed_before & ~(self.tripped & (reclose_h > time_h))
            if lasting and time_h < times_h[-1]:
                state = self.trial(closed, time_h)
            else:
                state = State(closed, self.grid.live(closed), np.zeros_like(self._available))
            self.apply(state, time_h)

    def _judge(
        self, closed: np.ndarray, live: np.ndarray, allowed: np.ndarray, operable: np.ndarray
    ) -> State:
        model = self._model
        if model.limits is None:
            return State(closed, live, np.zeros_like(self._available))
        circuit = model.limits.connect(closed)

        def candidates() -> Candidates:
            return Candidates(
                self.grid, closed, operable, circuit.distance_km, model.priority, allowed
            )

        wanted = self._available & live[self.grid.injection_section]
        points = [model.limits.at(step) for step in self._case]
        on, breaches = Shedder(circuit, model.shedding, candidates).relieve(points, wanted)
        shed = wanted & ~on
        self.limited = self.limited or bool(breaches) or bool(shed.any())
        return State(closed, live, shed, breaches)
