"""What happens by itself as time passes: units return, batteries empty, overload timers run out."""

from typing import NamedTuple

import numpy as np

from pprel.core.constants import HOURS_PER_YEAR
from pprel.grid.load_levels import LoadLevels
from pprel.grid.model import Grid
from pprel.response.batteries import Batteries, run_battery
from pprel.response.state import Held, State

_FOLLOWED_H = 5 * HOURS_PER_YEAR  # a battery that lasts this long never runs out


class Start(NamedTuple):
    """The moment of a fault in the profile."""

    time_h: float
    step: int
    batteries: Batteries | None
    levels: LoadLevels | None = None


class Timers:
    """The clocks of one incident. Times are hours since the fault.

    Without a `start`, a battery gives the highest output of the steps that its state must hold.
    """

    def __init__(
        self, grid: Grid, out: np.ndarray, stored_mwh: dict[int, float], start: Start | None = None
    ) -> None:
        self._grid, self._out, self._start = grid, out, start
        self._slow = grid.slow_units[~out[grid.slow_units]].tolist()
        self._back_h: dict[int, float] = {}  # inf while a unit has no voltage
        self._stored_mwh = dict(stored_mwh)
        self._output_mw: dict[int, float | np.ndarray] = {}  # steady, or by step
        self._empty_at_h: dict[int, float] = {}
        self._overloads: dict[int, float] = {}
        self._now_h = 0.0

    def lose(self, units: list[int]) -> None:
        """These units are out until the repair."""
        self._out = self._out.copy()
        self._out[units] = True

    def trip(self, units: list[int]) -> None:
        """These units trip at the fault, and come back after their delay."""
        self._back_h |= {unit: self._grid.reconnect_h[unit] for unit in units if unit in self._slow}

    def available(self, time_h: float) -> np.ndarray:
        """By injection."""
        available = ~self._out
        available[[unit for unit, back_h in self._back_h.items() if back_h > time_h]] = False
        return available

    def returning(self, time_h: float) -> dict[int, float]:
        """When each unit that waits to reconnect is back, if it has voltage from now on."""
        return {
            unit: back_h if back_h < np.inf else time_h + self._grid.reconnect_h.item(unit)
            for unit, back_h in self._back_h.items()
            if back_h > time_h and not self._out[unit]
        }

    def waived(self, time_h: float) -> frozenset[int]:
        """The limits whose overload may still last."""
        return frozenset(limit for limit, end_h in self._overloads.items() if end_h > time_h)

    def follow(self, state: State, time_h: float, held: Held | None = None) -> None:
        """Note that a state holds from now on. `held` is the same, where there is a profile."""
        for unit in self._output_mw:
            self._stored_mwh[unit], _ = self._run(unit, time_h - self._now_h)
        self._now_h = time_h
        if held and self._start and self._start.batteries:
            self._output_mw = dict(self._start.batteries.output_mw(held))
        else:
            self._output_mw = {
                unit: output_mw
                for unit, output_mw in state.output_mw.items()
                if unit in self._stored_mwh and output_mw > 0
            }
        lasts_h = {unit: self._run(unit, _FOLLOWED_H)[1] for unit in self._output_mw}
        self._empty_at_h = {unit: time_h + h for unit, h in lasts_h.items() if h < np.inf}
        self._overloads = {
            limit: self._overloads.get(limit, time_h + bears_h)
            for limit, bears_h in state.overloads.items()
        }
        for unit in self._slow:
            if not state.live[self._grid.injection_section[unit]]:
                self._back_h[unit] = np.inf
            elif self._back_h.get(unit) == np.inf:
                self._back_h[unit] = time_h + self._grid.reconnect_h[unit]

    def _run(self, unit: int, hours: float) -> tuple[float, float]:
        """A battery's energy after so many hours from now, and after how many it is empty."""
        output_mw, stored_mwh = self._output_mw[unit], self._stored_mwh[unit]
        if not isinstance(output_mw, np.ndarray):
            return stored_mwh - output_mw * hours, max(stored_mwh, 0) / output_mw
        assert self._start
        assert self._start.batteries
        batteries, from_h = self._start.batteries, self._start.time_h + self._now_h
        room_mwh = batteries.room_mwh.item(unit)
        return run_battery(output_mw, batteries.step_h, from_h, hours, stored_mwh, room_mwh)

    def empty_at_h(self) -> dict[int, float]:
        """When each battery runs out, of those that will if the state holds."""
        return self._empty_at_h

    def idle(self) -> bool:
        """Whether no clock runs."""
        return not (self._back_h or self._empty_at_h or self._overloads)

    def next_loss_h(self) -> float:
        """When a battery or an overload timer next runs out."""
        return min([*self.empty_at_h().values(), *self._overloads.values()], default=np.inf)

    def next_return_h(self) -> float:
        """When a unit next comes back."""
        return min((h for h in self._back_h.values() if h > self._now_h), default=np.inf)
