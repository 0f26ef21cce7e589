"""One fault, from the trip to the last switching: what an operator sees and acts on."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from pprel.errors import InputError
from pprel.grid.failures import NOTHING, Fault
from pprel.grid.load_levels import Case
from pprel.response.claims import Claims
from pprel.response.event_tree import EventPath
from pprel.response.model import ResponseModel
from pprel.response.protection.clearing import Clearing, FaultLocation
from pprel.response.protection.zones import tripped_devices
from pprel.response.readiness import Readiness
from pprel.response.reclosing import Reclosing
from pprel.response.remedial.evaluation_cache import SwitchingCase
from pprel.response.state import Background, State
from pprel.response.timers import Start, Timers
from pprel.response.withstand import Withstand

LOCATION = "location"  # the branch point of where on its element a fault is
# No overload protection or operator acts within the dead time of a reclosing cycle.
DEAD_TIME_H = 1 / 60
# A repair hardly ever takes this many times its mean.
_LONGEST_REPAIRS = 50


@runtime_checkable
class Operator(Protocol):
    """Pass an object with this method as `operator=`."""

    def restore(self, incident: "Incident") -> None:
        """Act on a permanent fault, once the protection has cleared it.

        The result is kept and used again, so it may depend on the incident alone.

        Args:
            incident: the fault. Act on it by `trial` and `apply`.
        """


class Change(NamedTuple):
    """A state, the time since the fault from which it holds, and why."""

    time_h: float
    state: State
    reason: str = ""
    trips: bool = False  # what opens is opened by the protection


class Incident:
    """A fault and the states that follow it. A study builds it, and hands it to the operator.

    Args:
        model: the grid and the rules.
        fault: what has failed.
        background: the intact grid, or the one that earlier outages have left.
        case: the steps of the profile that each state must withstand.
        path: the outcome of the event tree to follow.
        location: where on its element the fault is; by default, the path says.
        start: when in the profile it happens. Without it, the last step of `case` stands for
            the moment, and batteries drain at their peak.

    Attributes:
        grid: the sections and devices.
        sections: where this fault is; none if only a unit has failed or a device has opened.
        faulted: the sections that must stay dead: those, and any still under repair.
        repair_h: the mean repair time.
        closed_before: by device, its position before the fault.
        tripped: by device, whether the protection opened it.
        readiness: when each device can be operated, as refusals and restarts change that.
        refusals: by device and whether it was to close, when it refused.
        repair_start_h: when the repair begins. An operator may set it; 0 by default.
        return_h: for how long the return to normal cuts the loads that ties supply; None if not.
    """

    def __init__(
        self,
        model: ResponseModel,
        fault: Fault,
        background: Background,
        case: Case,
        path: EventPath,
        location: FaultLocation | None = None,
        start: Start | None = None,
    ) -> None:
        grid = self.grid = model.grid
        self._model, self._case, self._path = model, case, path
        self._was_live = background.live[grid.loads.section]
        self._out_before = background.out
        self._timers = Timers(grid, background.out, model.evaluator.stored_mwh(), start)
        self._step = start.step if start else case[-1]
        self._withstand = Withstand(model, self._timers, case, start, fault.repair_h)
        self._first_empty: int | None = None  # the change at which a battery first runs out
        self._timers.lose(list(fault.units))

        self.sections = np.array(fault.sections, np.int64)
        self.faulted = np.array(
            background.faulted + fault.sections * (not fault.transient), np.int64
        )
        self.repair_h = fault.repair_h
        self.repair_start_h = 0.0
        self.return_h: float | None = None
        self.closed_before = background.closed
        self.readiness = Readiness(grid.devices, background.stuck)
        self.refusals = self.readiness.refusals
        self.changes: list[Change] = []
        self._gap_mw: float | None = None  # of the optimal operator: what a better plan may save
        self._declined: set[int] = set()  # the limits for whose sake load is left off
        self._available: dict[int, np.ndarray] = {}  # for a trace: by change, what works

        if location is None:
            locations = model.clearer.locations(fault)
            location = locations[path.pick(LOCATION, [share for share, _ in locations])][1]
        self.clearing = self._clear(fault, location, background)
        self.tripped = self.clearing.tripped
        self._claims = Claims(model, background, self.tripped)
        reclosing = Reclosing(grid, background, self.sections, self.clearing, path)
        if fault.transient:
            self._pass_by(reclosing)
        else:
            self._lock_out(reclosing.first_trip(fault.units))
            model.operator.restore(self)
        self._run_out(lasting=not fault.transient)

    @property
    def state(self) -> State:
        """The latest state."""
        return self.changes[-1].state

    @property
    def limited(self) -> bool:
        """Whether a limit was broken in any state tried."""
        return self._withstand.limited

    @limited.setter
    def limited(self, limited: bool) -> None:
        self._withstand.limited = limited

    @property
    def time_h(self) -> float:
        """The time of the latest change."""
        return self.changes[-1].time_h if self.changes else 0.0

    @property
    def switching_h(self) -> np.ndarray:
        """By device, the earliest time since the fault at which it can have moved.

        That is its switching time, or the end of its repair once it has refused, or inf if it
        cannot move before the fault's repair. An operator may change it.
        """
        return self.readiness.ready_h

    @switching_h.setter
    def switching_h(self, ready_h: np.ndarray) -> None:
        self.readiness.ready_h = ready_h

    def interrupted(self, state: State) -> np.ndarray:
        """Which loads this fault keeps off in a state.

        Args:
            state: one from `trial`, or `state` itself.

        Returns:
            A mask over `grid.loads`.
        """
        loads = self.grid.loads
        return (self._was_live & ~state.live[loads.section]) | state.shed[loads.injection]

    @property
    def load_mw(self) -> np.ndarray:
        """By load, the power by which plans are compared: its mean over the profile."""
        return self._model.load_mw

    def unserved(self, state: State) -> tuple[float, ...]:
        """A key for comparing states: lower is better.

        Args:
            state: one from `trial`, or `state` itself.

        Returns:
            The MW off in each priority, then the customers off, then the loads off.
        """
        off = self.interrupted(state)
        lost_mw = np.bincount(self._model.priority_class, self.load_mw * off)
        customers = self.grid.loads.customers @ off
        return (*lost_mw.round(9).tolist(), round(float(customers), 6), int(np.count_nonzero(off)))

    def _unserved_once_back(self, state: State, time_h: float) -> tuple[float, ...]:
        """The same after the units to which a state gives voltage have reconnected."""
        if not len(self.grid.slow_units):
            return ()
        back = list(self._withstand.returning(state.live, time_h))
        if back and state.shed[self.grid.loads.injection].any():
            switching = self._switching(state.closed, state.live, time_h, restoring=True)
            switching.wanted[back] = True
            state = self._model.evaluator.evaluate(switching)
        return self.unserved(state)

    def refuses(self, device: int, *, closing: bool, time_h: float = 0.0) -> bool:
        """Call on a device to move. The study follows both answers.

        It refuses only the first such call, and works again after `switching_h`.

        Args:
            device: its position in `grid.devices`.
            closing: whether it is to close, and not to open.
            time_h: the time since the fault.

        Returns:
            True if it does not move.
        """
        devices, key = self.grid.devices, (int(device), bool(closing))
        if key in self.refusals:
            return time_h < self.readiness.ready_h[device]
        if devices.at_source[device] and not closing:
            return False
        if not self._path.happens(key, devices.p_refuse.item(device)):
            return False
        self.readiness.refuse(key[0], closing=key[1], time_h=time_h)
        return True

    def trial(self, closed: np.ndarray, time_h: float) -> State:
        """Try switch positions, with load flow and shedding. Nothing is switched until `apply`.

        Only loads that are off now can be shed, and those that the fault has put on a tie or a
        unit, for the sake of more important ones. If that is not enough, `breaches` is not empty.

        Args:
            closed: by device, whether it is closed.
            time_h: the time since the fault.

        Returns:
            The state that they would give.
        """
        self.wait_until(time_h)
        closed = np.array(closed, dtype=bool)
        live, now = self.grid.live(closed), self.state
        if self.energises_fault(closed, live):
            raise InputError(
                f"{type(self._model.operator).__name__} energises a faulted section at "
                f"{time_h:g} h. Open the devices around incident.faulted first."
            )
        if not self._model.evaluator.depends_on_load:
            return State(closed, live, now.shed)
        if not (closed != now.closed)[self.grid.graph.touching(live | now.live)].any():
            return replace(now, closed=closed, live=live)
        state = self._evaluate(closed, live, time_h, restoring=True)
        if state.shed[self.grid.loads.injection].any() and (given := self._can_give_way()).any():
            other = self._evaluate(closed, live, time_h, restoring=True, also=given)
            if other.breaches <= state.breaches and self._is_worth_a_cut(other, state):
                return other
        return state

    def _can_give_way(self) -> np.ndarray:
        """By load, whether it has supply now that only the response has given it."""
        return self._claims.displaced(self.state) & ~self.interrupted(self.state)

    def _is_worth_a_cut(self, state: State, otherwise: State) -> bool:
        off, else_off = self.interrupted(state), self.interrupted(otherwise)
        return self._claims.gives_way(
            self.state, off & ~else_off & ~self._claims.open, else_off & ~off
        )

    def _cuts(self, state: State) -> bool:
        """Whether a state takes supply from a load that has a claim to it."""
        cut = self.interrupted(state) > (self.interrupted(self.state) | self._claims.open)
        return bool(cut.any()) and not self._is_worth_a_cut(state, self.state)

    def apply(self, state: State, time_h: float, reason: str = "") -> None:
        """Make a state from `trial` hold from `time_h` after the fault.

        Args:
            state: what `trial` has given.
            time_h: no earlier than the last change.
            reason: the words for a trace's steps.
        """
        if not self.time_h <= time_h < np.inf:
            raise InputError(
                f"{type(self._model.operator).__name__} acts at {time_h} h, after acting at "
                f"{self.time_h:g} h. Apply states in the order of finite times."
            )
        now = self.state
        may_cut = state.shed is not now.shed or np.count_nonzero(now.live > state.live)
        if may_cut and self._cuts(state):
            self.repair_start_h = max(self.repair_start_h, time_h)
        self._record(Change(float(time_h), state, reason))

    def energises_fault(self, closed: np.ndarray, live: np.ndarray | None = None) -> bool:
        """Whether these switch positions would bring voltage to a faulted section.

        Args:
            closed: by device, whether it is closed.
            live: `grid.live(closed)`, if it is at hand.

        Returns:
            True if they would.
        """
        live = self.grid.live(closed) if live is None else live
        if not np.count_nonzero(live[self.faulted]):
            return False
        # A failed source's own section counts as live, so its breaker tells.
        reached = np.zeros_like(live)
        reached[self.faulted] = live[self.faulted]
        return bool((closed & self.grid.graph.touching(reached)).any())

    def close_onto_fault(self, closed: np.ndarray, time_h: float, reason: str = "") -> np.ndarray:
        """Carry out a trial closing that meets the fault.

        Args:
            closed: by device, whether it is closed.
            time_h: the time since the fault.
            reason: the words for a trace's steps.

        Returns:
            By device, whether it trips again.
        """
        self.wait_until(time_h)
        closed = np.array(closed, dtype=bool)
        stuck = self.readiness.stuck_closed(time_h)
        tripped = tripped_devices(self.grid, closed, self.faulted, stuck.__contains__)
        after = closed & ~tripped
        state = self._evaluate(after, self.grid.live(after), time_h, restoring=False)
        # The voltage is back for too short a time to count as supply.
        self.apply(replace(self.state, closed=closed, trying=True), time_h, reason)
        self.apply(state, time_h, "the fault is still there")
        self.changes[-1] = self.changes[-1]._replace(trips=True)
        return tripped

    def next_event_h(self) -> float:
        """When the state next changes by itself: a unit returns, a battery or a timer runs out.

        Returns:
            Hours since the fault; inf if it never does.
        """
        if self._timers.idle():
            return np.inf
        returns_h = self._timers.next_return_h() if self.state.shed.any() else np.inf
        return min(returns_h, self._timers.next_loss_h())

    def wait_until(self, time_h: float) -> None:
        """Let what happens by itself happen, up to a time.

        Args:
            time_h: the time since the fault.
        """
        while (event_h := self.next_event_h()) <= time_h and event_h < np.inf:
            self._happen(event_h)

    def _happen(self, time_h: float) -> None:
        devices, closed = self.grid.devices, self.state.closed
        loss = self._timers.next_loss_h() <= time_h
        reason = "an overload has lasted too long" if loss else "a unit is back"
        if empty := [unit for unit, at_h in self._timers.empty_at_h().items() if at_h <= time_h]:
            self._timers.lose(empty)
            self._first_empty = self._first_empty or len(self.changes)
            spent = np.isin(devices.unit, empty)
            self.readiness.lose(spent)
            closed, reason = closed & ~spent, "a battery is empty"
        state = self._evaluate(closed, self.grid.live(closed), time_h, restoring=not loss)
        if loss and (self.interrupted(state) > self.interrupted(self.state)).any():
            state = self._sparing_healthy(state, time_h)
        self._record(Change(time_h, state, reason))

    def _sparing_healthy(self, state: State, time_h: float) -> State:
        """After a loss, the loads that the fault has displaced go first, if that is enough."""
        displaced = self._claims.open = self._claims.displaced(state)
        theirs = displaced | self.interrupted(self.state)
        if not displaced.any() or not (self.interrupted(state) > theirs).any():
            return state
        switching = self._switching(state.closed, state.live, time_h, restoring=False)
        switching.allowed[self.grid.loads.injection] &= (
            theirs | ~switching.wanted[self.grid.loads.injection]
        )
        spared = self._withstand.evaluate(switching, time_h)
        return spared if spared.breaches <= state.breaches else state

    def _run_out(self, *, lasting: bool) -> None:
        """A return counts if it beats the mean repair; a loss counts if the repair is slow."""
        if not lasting:
            self.wait_until(np.inf)
            return
        for _ in self._late_losses():
            pass

    def _late_losses(self) -> Iterator[float]:
        """Let the mean repair time pass, then each loss happen, and give its time."""
        self.wait_until(np.nextafter(self.repair_start_h + self.repair_h, 0))
        last_h = self.repair_start_h + _LONGEST_REPAIRS * self.repair_h
        while (loss_h := self._timers.next_loss_h()) < last_h:
            self._happen(loss_h)
            yield loss_h

    def _forestall(self, state: State, *, late: bool = False) -> None:
        """Put a state in the place of the loss that has just happened, as that was foreseen.

        After the mean repair time, the loads that were off already go on waiting for the repair.
        """
        time_h, _, reason, _ = self.changes.pop()
        del self._withstand.held[-1:]
        if late:
            shed, loads = state.shed.copy(), self.grid.loads
            shed[loads.injection] |= self.interrupted(self.state) & state.live[loads.section]
            state = replace(state, shed=shed)
        self._record(Change(time_h, state, f"just before {reason}"))

    def _record(self, change: Change) -> None:
        self.changes.append(change)
        self._available[len(self.changes) - 1] = self._timers.available(change.time_h)
        held = self._withstand.hold(change.state, change.time_h)
        self._timers.follow(change.state, change.time_h, held)

    def _clear(self, fault: Fault, location: FaultLocation, background: Background) -> Clearing:
        def refuses(device: int) -> bool:
            return self.refuses(device, closing=False)

        clearing = self._model.clearer.clear(fault, location, background, self._step, refuses)
        if fault.opens != NOTHING and background.closed[fault.opens]:
            clearing.tripped[fault.opens] = True
            clearing.reasons[fault.opens] = "opens without a fault"
            self.readiness.lose(fault.opens)
        for device, restart_h in clearing.restart_h.items():
            self.readiness.restart(device, restart_h)
        if clearing.units:
            self._timers.trip(list(clearing.units))
            clearing.tripped[np.isin(self.grid.devices.unit, list(clearing.units))] = True
        return clearing

    def _lock_out(self, first_trip: tuple[np.ndarray, float, str] | None) -> None:
        """The first states of a permanent fault."""
        time_h = 0.0
        if first_trip is not None:
            first, time_h, reason = first_trip
            self._trip(first, 0.0, time_h, reason)
        self._trip(self.tripped, time_h, np.inf, "")

    def _pass_by(self, reclosing: Reclosing) -> None:
        """A transient fault is gone once it is dead; each device closes in its own time."""
        grid = self.grid
        self.tripped, back_h, reason = reclosing.transient()
        times_h = np.unique(back_h[self.tripped]).tolist()
        self._trip(self.tripped, 0.0, times_h[0] if times_h else np.inf, reason)
        for time_h in times_h:
            self.wait_until(time_h)
            closed = self.closed_before & ~(self.tripped & (back_h > time_h))
            state = State(closed, grid.live(closed), np.zeros_like(self._out_before))
            if time_h < times_h[-1] or (self._timers.available(time_h) == self._out_before).any():
                state = self._evaluate(closed, state.live, time_h, restoring=False)
            self._record(Change(time_h, state, "recloses"))

    def _trip(self, devices: np.ndarray, time_h: float, lasting_h: float, reason: str) -> None:
        closed = self.closed_before & ~devices
        state = State(closed, self.grid.live(closed), np.zeros_like(self._out_before))
        # An island's deficit is shed at once, however short the state.
        if lasting_h > DEAD_TIME_H or len(self.grid.unit_devices):
            state = self._evaluate(closed, state.live, time_h, restoring=False, starts_timers=True)
        self._record(Change(time_h, state, reason, trips=True))

    def _evaluate(
        self,
        closed: np.ndarray,
        live: np.ndarray,
        time_h: float,
        *,
        restoring: bool,
        starts_timers: bool = False,
        also: np.ndarray | None = None,
    ) -> State:
        """`also` marks further loads that may be shed."""
        if not self._model.evaluator.depends_on_load:
            return State(closed, live, np.zeros_like(self._out_before))
        switching = self._switching(closed, live, time_h, restoring=restoring)
        if also is not None:
            switching.allowed[self.grid.loads.injection] |= also
        if starts_timers:
            switching = switching._replace(waived=None)
        return self._withstand.evaluate(switching, time_h)

    def _switching(
        self, closed: np.ndarray, live: np.ndarray, time_h: float, *, restoring: bool
    ) -> SwitchingCase:
        """A restoration may shed only the loads that are off now."""
        grid, available = self.grid, self._timers.available(time_h)
        allowed, operable = np.ones_like(available), ~self.readiness.lost()
        if restoring:
            allowed = ~grid.elements.injections.is_load | ~available
            allowed[grid.loads.injection] |= self.interrupted(self.state) | self._claims.open
            operable = self.readiness.operable(time_h)
        wanted, waived = available & grid.connected(closed, live), self._timers.waived(time_h)
        return SwitchingCase(closed, live, wanted, allowed, operable, self._case, waived, restoring)
