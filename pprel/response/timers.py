"""What happens by itself as time passes: units return, batteries empty, overload timers run out."""

import numpy as np

from pprel.grid.model import Grid
from pprel.response.state import State


class Timers:
    """The clocks of one incident. Times are hours since the fault."""

    def __init__(self, grid: Grid, out: np.ndarray, stored_mwh: dict[int, float]) -> None:
        self._grid, self._out = grid, out
        self._slow = grid.slow_units[~out[grid.slow_units]].tolist()
        self._back_h: dict[int, float] = {}  # inf while a unit has no voltage
        self._stored_mwh = dict(stored_mwh)
        self._output_mw: dict[int, float] = {}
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

    def waived(self, time_h: float) -> frozenset[int]:
        """The limits whose overload may still last."""
        return frozenset(limit for limit, end_h in self._overloads.items() if end_h > time_h)

    def follow(self, state: State, time_h: float) -> None:
        """Note that a state holds from now on."""
        for unit, output_mw in self._output_mw.items():
            self._stored_mwh[unit] -= output_mw * (time_h - self._now_h)
        self._now_h = time_h
        self._output_mw = {
            unit: output_mw
            for unit, output_mw in state.output_mw.items()
            if unit in self._stored_mwh and output_mw > 0
        }
        self._overloads = {
            limit: self._overloads.get(limit, time_h + bears_h)
            for limit, bears_h in state.overloads.items()
        }
        for unit in self._slow:
            if not state.live[self._grid.injection_section[unit]]:
                self._back_h[unit] = np.inf
            elif self._back_h.get(unit) == np.inf:
                self._back_h[unit] = time_h + self._grid.reconnect_h[unit]

    def empty_at_h(self) -> dict[int, float]:
        """When each battery that is discharging runs out."""
        return {
            unit: self._now_h + max(self._stored_mwh[unit], 0) / output_mw
            for unit, output_mw in self._output_mw.items()
        }

    def idle(self) -> bool:
        """Whether no clock runs."""
        return not (self._back_h or self._output_mw or self._overloads)

    def next_loss_h(self) -> float:
        """When a battery or an overload timer next runs out."""
        return min([*self.empty_at_h().values(), *self._overloads.values()], default=np.inf)

    def next_return_h(self) -> float:
        """When a unit next comes back."""
        return min((h for h in self._back_h.values() if h > self._now_h), default=np.inf)
