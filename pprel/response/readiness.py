"""When each device can be operated, during one incident."""

import numpy as np

from pprel.grid.devices import Devices


class Readiness:
    """Times are hours since the fault.

    Attributes:
        ready_h: by device, the earliest time at which it can have moved. It starts as the
            switching time, and is inf for a device that cannot move before the fault's repair.
        refusals: by device and whether it was to close, when it refused.
    """

    def __init__(self, devices: Devices, stuck: tuple[int, ...]) -> None:
        self._devices = devices
        self.ready_h = devices.switching_h.copy()
        self.ready_h[list(stuck)] = np.inf
        self.refusals: dict[tuple[int, bool], float] = {}
        self._restarting: list[int] = []

    def refuse(self, device: int, *, closing: bool, time_h: float) -> None:
        """It works again after its own repair time, if it has one."""
        self.refusals[device, closing] = time_h
        self.ready_h[device] = time_h + np.nan_to_num(self._devices.repair_h[device], nan=np.inf)

    def repair(self, device: int, time_h: float) -> None:
        """A stuck device works again at this time."""
        self.ready_h[device] = time_h

    def restart(self, device: int, time_h: float) -> None:
        """The breaker of a tripped slack gen cannot close before the unit runs again."""
        self.ready_h[device] = time_h
        self._restarting.append(device)

    def lose(self, devices: int | np.ndarray) -> None:
        """These stay as they are until the fault's repair."""
        self.ready_h[devices] = np.inf

    def operable(self, time_h: float) -> np.ndarray:
        """By device, whether it can have moved by this time."""
        return self.ready_h <= time_h

    def lost(self) -> np.ndarray:
        """By device, whether it stays as it is until the fault's repair."""
        return np.isinf(self.ready_h)

    def is_lost(self, device: int) -> bool:
        """The same for one device."""
        return self.ready_h.item(device) == np.inf

    def stuck_closed(self, time_h: float) -> set[int]:
        """The devices that have refused to open, and are not repaired yet."""
        return {d for d, closing in self.refusals if not closing and time_h < self.ready_h[d]}

    def left_stuck(self) -> tuple[int, ...]:
        """The devices that a later, overlapping fault cannot use."""
        delayed = self.ready_h > self._devices.switching_h
        delayed[self._restarting] = False
        return tuple(np.flatnonzero(delayed).tolist())
