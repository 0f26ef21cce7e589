"""Single operations, one after another, none of which makes a loop or feeds a fault unawares."""

import numpy as np

from pprel.data.schema import REMOTE_SWITCHING_H
from pprel.response.incident import Incident
from pprel.response.restoration.merit import Merit
from pprel.response.restoration.stage import Stage
from pprel.response.state import State
from pprel.response.timeline import on_ties


class Crew:
    """Operates devices, keeps the time, and knows which have refused."""

    def __init__(self, incident: Incident) -> None:
        self.incident, self.grid = incident, incident.grid
        self.time_h = incident.time_h
        self.operation_h = incident.grid.devices.operation_h
        # A device that has refused is not asked again, unless the crew waits for its repair.
        self.stuck = incident.readiness.lost()
        self.stuck[[device for device, _ in incident.refusals]] = True
        self._repaired: set[int] = set()

    @property
    def closed(self) -> np.ndarray:
        """By device, its position now."""
        return self.incident.state.closed

    def open(self, device: int, reason: str) -> bool:
        """Whether the device is open afterwards."""
        if not self.closed[device]:
            return True
        if not self._obeys(device, closing=False):
            return False
        self._set(device, reason, closed=False)
        return True

    def close(self, device: int, reason: str) -> bool:
        """Whether the device is closed afterwards."""
        if self.closed[device]:
            return True
        if self.makes_loop(device) or self.meets_fault(device):
            return False
        if not self._obeys(device, closing=True):
            return False
        self._set(device, reason, closed=True)
        return True

    def change_over(self, devices: list[int], reason: str) -> bool:
        """Move several devices, making before breaking, so that nobody is cut on the way.

        The new state holds from the last operation. If a device refuses, the others are put back.
        """
        incident, wanted, before = self.incident, self.closed.copy(), self.incident.state
        wanted[devices] ^= True
        for device in sorted(devices, key=wanted.item):
            if not self._obeys(device, closing=wanted.item(device)):
                return False
        closed = self.closed.copy()  # a battery may have run out meanwhile
        closed[devices] = wanted[devices] & ~incident.readiness.lost()[devices]
        state, merit = incident.trial(closed, self.time_h), Merit(incident, self.time_h)
        if incident.state is not before:  # so the plan is made again, with the devices at hand
            stage = Stage(incident, self.time_h, np.isin(np.arange(len(closed)), devices))
            state = min(state, stage.best(), key=merit.rank)
        if merit.rank(state) < merit.rank(incident.state):
            incident.apply(state, self.time_h, reason)
        return True

    def harms(self, state: State, time_h: float) -> bool:
        """Whether a state would break a limit for customers who have supply, which is noted."""
        limits = Merit(self.incident, time_h).harms(state) if state.breaches else set()
        self.incident._declined |= limits
        return bool(limits)

    def close_onto_fault(self, device: int, reason: str) -> bool:
        """A trial closing that trips again; False if the device refuses."""
        if not self._obeys(device, closing=True):
            return False
        self.incident.close_onto_fault(self._with(device, closed=True), self.time_h, reason)
        return True

    def repaired_h(self, device: int) -> float:
        """When a stuck device works again. With no repair time of its own it takes the fault's."""
        works_h = self.incident.readiness.ready_h.item(device)
        return works_h if works_h < np.inf else self.time_h + self.incident.repair_h

    def return_h(self, state: State) -> float | None:
        """The ties open first, and their loads wait for the slowest device that gives them back."""
        tied = self.grid.graph.touching(on_ties(self.incident, state))
        closing = self.incident.closed_before & ~state.closed & tied
        return float(self.operation_h[closing].max()) if closing.any() else None

    def wait_for(self, device: int, until_h: float) -> None:
        """Stop all work until a device has been repaired."""
        self.time_h = max(self.time_h, until_h)
        self.incident.readiness.repair(device, until_h)
        self.stuck[device] = False
        self._repaired.add(device)
        self.incident.wait_until(self.time_h)
        self.hold_repair()

    def hold_repair(self) -> None:
        """The repair of the fault cannot start before now."""
        self.incident.repair_start_h = max(self.incident.repair_start_h, self.time_h)

    def meets_fault(self, device: int) -> bool:
        """Whether closing a device would bring voltage to a faulted section."""
        return self.incident.energises_fault(self._with(device, closed=True))

    def makes_loop(self, device: int) -> bool:
        """Whether closing a device would make a loop that was not there before the fault."""
        grid, live = self.grid, self.incident.state.live
        one, other = grid.graph.ends[device].tolist()
        if live[one] != live[other] or grid.devices.unit[device] >= 0:
            return False
        if not live[one]:
            return bool(grid.graph.reach(grid.graph.one[device : device + 1], self.closed)[other])
        if self.incident.closed_before[device] and self.normally_fed()[[one, other]].all():
            return False
        part = grid.graph.components(self.closed)
        return bool(part[one] == part[other]) or bool(
            grid.graph.reach(grid.main_section, self.closed)[[one, other]].all()
        )

    def normally_fed(self) -> np.ndarray:
        """By section, whether the grid feeds it without a tie that this crew has closed."""
        grid = self.grid
        return grid.graph.reach(grid.main_section, self.closed & self.incident.closed_before)

    def with_stuck(self, sections: np.ndarray) -> np.ndarray:
        """The mask of these sections, and of all that cannot be parted from them."""
        return self.grid.graph.reach(sections, self.closed & self.stuck)

    def _obeys(self, device: int, *, closing: bool) -> bool:
        """An attempt takes its time whether or not the device moves."""
        if self.stuck[device]:
            return False
        incident = self.incident
        stops_unit = not closing and self.grid.devices.unit[device] >= 0
        takes_h = REMOTE_SWITCHING_H if stops_unit else self.operation_h.item(device)
        ready_h = incident.clearing.restart_h.get(device, 0.0)
        self.time_h = max(self.time_h + takes_h, incident.time_h, ready_h)
        incident.wait_until(self.time_h)
        if device in self._repaired:
            return True
        spent = incident.readiness.is_lost(device)  # a battery that has run out
        if spent or incident.refuses(device, closing=closing, time_h=self.time_h):
            self.stuck[device] = True
            return False
        return True

    def _with(self, device: int, *, closed: bool) -> np.ndarray:
        positions = self.closed.copy()
        positions[device] = closed
        return positions

    def _set(self, device: int, reason: str, *, closed: bool) -> None:
        incident = self.incident
        state = incident.trial(self._with(device, closed=closed), self.time_h)
        incident.apply(state, self.time_h, reason)
        if not closed and self.incident.repair_start_h < self.time_h:
            beside = self.with_stuck(incident.sections)
            one, other = self.grid.graph.ends[device].tolist()
            if beside[one] or beside[other]:
                self.hold_repair()
