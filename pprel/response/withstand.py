"""The steps of the profile that each state of an incident must hold at, and a record of them.

A state must hold at every step of the mean repair time. A unit that waits to reconnect is missing
only from the steps before its return.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pprel.grid.load_levels import Case
from pprel.response.model import ResponseModel
from pprel.response.remedial.evaluation_cache import SwitchingCase
from pprel.response.state import Held, State
from pprel.response.timers import Start, Timers

_MOST_BRIEF_STEPS = 48  # a longer wait is taken to last as long as the repair


class Brief(NamedTuple):
    """A state that lacks some units only until they are back. Times are hours since the fault."""

    from_h: float
    to_h: float
    case: Case
    held: Held
    after: Held  # with those units


class Withstand:
    """Evaluates the states of one incident, and keeps what tells whether they fit other starts."""

    def __init__(
        self, model: ResponseModel, timers: Timers, case: Case, start: Start | None, repair_h: float
    ) -> None:
        self._grid, self._evaluator, self._timers = model.grid, model.evaluator, timers
        self.case, self._start, self._repair_h = case, start, repair_h
        self._varies = model.evaluator.depends_on_load and len(model.evaluator.profiles.factors) > 1
        self.limited = False  # whether a limit was broken in any state tried
        self.misses_units = False  # whether one was for want of units that return
        # With a profile: each state that was applied, and the first that did not hold.
        self.held: list[tuple[float, Held]] = []
        self.failed: Held | None = None
        self.briefs: dict[Held, Brief] = {}

    def evaluate(self, switching: SwitchingCase, time_h: float) -> State:
        """The state after the remedial step."""
        state = self._evaluator.evaluate(switching)
        if not (state.breaches or state.overloads or state.shed.any()):
            return state
        self.note_limited(switching.closed, switching.wanted)
        back_h = self.returning(switching.live, time_h)
        return self._until_return(switching, state, time_h, back_h) if back_h else state

    def returning(self, live: np.ndarray, time_h: float) -> dict[int, float]:
        """When each waiting unit in these sections is back, if that is before the repair."""
        return {
            unit: at_h
            for unit, at_h in self._timers.returning(time_h).items()
            if at_h < self._repair_h and live[self._grid.injection_section[unit]]
        }

    def _until_return(
        self, switching: SwitchingCase, without: State, time_h: float, back_h: dict[int, float]
    ) -> State:
        """Shed what the whole repair asks for with the units, and then what the wait does."""
        wanted, loads = switching.wanted.copy(), self._grid.loads.injection
        wanted[list(back_h)] = True
        after = self._evaluator.evaluate(switching._replace(wanted=wanted))
        if (
            np.array_equal(after.shed[loads], without.shed[loads])
            and after.breaches == without.breaches
            and after.overloads == without.overloads
        ):
            return without
        to_h, case, start = max(back_h.values()), self.case, self._start
        if (after.shed > without.shed)[loads].any() and 2 * to_h > time_h + self._repair_h:
            return without  # no room is kept for a load that would wait for most of the repair
        if self._varies:
            self.misses_units = True
            if start is None or start.levels is None:
                return without
            from_steps = (start.time_h + time_h) / self._evaluator.profiles.step_h
            if len(case := start.levels.window_from(from_steps, to_h - time_h)) > _MOST_BRIEF_STEPS:
                return without
        left = switching.wanted & ~after.shed
        state = self._evaluator.evaluate(switching._replace(wanted=left, case=case))
        held = Held.of(state.closed, left & ~state.shed)
        then = Held.of(state.closed, wanted & ~after.shed & ~state.shed)
        self.briefs[held] = Brief(time_h, to_h, case, held, then)
        return replace(
            state,
            shed=state.shed | (after.shed & switching.wanted),
            breaches=state.breaches | after.breaches,
            overloads=after.overloads | state.overloads,
            _shed_for=after._shed_for | state._shed_for,
        )

    def note_limited(self, closed: np.ndarray, wanted: np.ndarray) -> None:
        """These positions do not hold with these injections on."""
        self.limited = True
        if self._varies and self.failed is None:
            self.failed = Held.of(closed, wanted)

    def hold(self, state: State, time_h: float) -> Held | None:
        """Record a state that is applied, if there is a profile."""
        if not self._varies or state.trying:
            return None
        balance = self._evaluator.balance
        on = self._timers.available(time_h) & ~state.shed
        on &= self._grid.connected(state.closed, state.live)
        held = Held.of(state.closed, on)
        if balance and balance.stored_mwh:
            working = on & (balance.finder.find(state.closed, on).of_injection >= 0)
            batteries = tuple(u for u in balance.stored_mwh if working[u] or u in state.output_mw)
            held = held._replace(overloads=frozenset(state.overloads), batteries=batteries)
        self.held.append((time_h, held))
        return held
