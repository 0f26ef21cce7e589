"""What trips before the protection has its last word, and when each device closes again."""

from collections.abc import Sequence

import numpy as np

from pprel.data.schema import MANUAL_SWITCHING_H
from pprel.grid.model import Grid
from pprel.response.event_tree import EventPath
from pprel.response.protection.clearing import Clearing
from pprel.response.protection.zones import tripped_devices
from pprel.response.state import Background


class Reclosing:
    """Fuse savers, and units that fail to decouple, after a fault in these sections."""

    def __init__(
        self,
        grid: Grid,
        background: Background,
        sections: np.ndarray,
        clearing: Clearing,
        path: EventPath,
    ) -> None:
        self._grid, self._background, self._sections = grid, background, sections
        self._clearing, self._path = clearing, path

    def first_trip(self, units: Sequence[int]) -> tuple[np.ndarray, float, str] | None:
        """Of a permanent fault: what opens first, for how many hours, and why; None if nothing."""
        grid = self._grid
        first, reason = self._fuse_savers(), "trips first, to save the fuse"
        back_h = grid.devices.reclose_h
        if stuck := self._staying_coupled(units):
            sections = grid.injection_section[stuck]
            first = tripped_devices(grid, self._background.closed, sections, lambda _: False)
            reason, back_h = "clears the fault of a unit that did not decouple", self._by_hand_h()
        if first is None or not first.any():
            return None
        at_source = self._clearing.tripped & grid.devices.at_source
        return first | at_source, float(back_h[first].max()), reason

    def transient(self) -> tuple[np.ndarray, np.ndarray, str]:
        """Of a transient fault: by device, whether it opens and when it is back; and why."""
        grid, tripped, reason = self._grid, self._clearing.tripped, ""
        if (savers := self._fuse_savers()) is not None:
            tripped, reason = savers, "trips first, and saves the fuse"
        back_h = grid.devices.reclose_h
        if grid.p_stay_coupled.any():
            closed = self._background.closed & ~tripped
            dark = ~grid.connected(closed, grid.live(closed)) & ~self._background.out
            if self._staying_coupled(np.flatnonzero(dark & (grid.p_stay_coupled > 0)).tolist()):
                back_h, reason = self._by_hand_h(), "cannot reclose: a unit feeds the fault"
        for device, restart_h in self._clearing.restart_h.items():
            back_h = back_h.copy()
            back_h[device] = max(back_h[device], restart_h)
        return tripped, back_h, reason

    def _by_hand_h(self) -> np.ndarray:
        """A source's assumed breaker has no time of its own, so it waits for a crew."""
        devices = self._grid.devices
        return np.where(
            devices.at_source & (devices.unit < 0), MANUAL_SWITCHING_H, devices.switching_h
        )

    def _staying_coupled(self, units: Sequence[int]) -> list[int]:
        p_stay = self._grid.p_stay_coupled
        return [unit for unit in units if self._path.happens(("unit", unit), p_stay.item(unit))]

    def _fuse_savers(self) -> np.ndarray | None:
        """The breakers that trip before a fuse can blow, if they all do."""
        grid, devices = self._grid, self._grid.devices
        if not grid.saves_fuses or not (devices.role[self._clearing.tripped] == "fuse").any():
            return None
        savers = tripped_devices(
            grid, self._background.closed, self._sections, lambda k: devices.role[k] == "fuse"
        )
        return savers if devices.fuse_saving[savers & (devices.unit < 0)].all() else None
