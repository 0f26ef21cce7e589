"""A short circuit followed in time, from its start until no source feeds it."""

from math import inf
from typing import NamedTuple

import numpy as np

from pprel.grid.failures import NOTHING
from pprel.grid.model import Grid
from pprel.response.protection.circuits import Circuits, FaultCurrents, FaultLocation, Wiring
from pprel.response.protection.machines import Dip, Machines, RideThrough
from pprel.response.protection.settings import RelaySettings
from pprel.response.protection.zones import tripped_devices

_SAME_S = 1e-9
# However soon a unit trips, it feeds the fault until its breaker has opened.
UNIT_BREAKER_S = 0.1


class Protection(NamedTuple):
    """All that decides the clearing sequence of a fault."""

    grid: Grid
    settings: RelaySettings
    machines: Machines
    circuits: Circuits


class Opening(NamedTuple):
    """When a device opened, the current that it saw, and why."""

    time_s: float
    current_ka: float
    reason: str


class ClearingSequence(NamedTuple):
    """What happened. It is kept and shared, so nothing may write on it."""

    opened: dict[int, Opening]  # by device, in the order of time
    units: dict[int, str]  # the machines that left their gabarit
    asked: tuple[int, ...]  # the devices that were called on to open, in order
    unanswered: bool  # whether no relay picked up, and a source's assumed breaker had to open
    ikss_ka: float  # at the start
    time_s: float
    dip: Dip


class _Timer(NamedTuple):
    """A stage that has picked up."""

    total_s: float
    current_ka: float
    label: str


class RelaySimulator:
    """Steps from one event to the next. The devices in `stuck` refuse when their time comes."""

    def __init__(
        self,
        protection: Protection,
        start: Wiring,
        part: int,
        sections: tuple[int, ...],
        location: FaultLocation,
        stuck: frozenset[int],
    ) -> None:
        self._grid, self._settings, self._machines, self._circuits = protection
        self._part, self._location, self._stuck = part, location, stuck
        self._sections = np.array(sections, np.int64)
        self._wiring, self._closed, self._on = start, start.closed.copy(), start.on.copy()
        self._by_zone = self._settings.by_zone[location.kind]
        self._ride = RideThrough(self._machines, self._machines.running(start.closed, start.on))
        self._now_s = 0.0
        self._called: dict[int, tuple[float, str]] = {}  # devices going by zone: when, and why
        self._progress: dict[tuple[int, int], float] = {}  # by device and stage, from 0 to 1
        self._leaving: list[int] = []  # tripped machines that still feed the fault
        self._refused: set[int] = set()
        self._opened: dict[int, Opening] = {}
        self._units: dict[int, str] = {}
        self._asked: list[int] = []
        self._unanswered = False

    def follow(self) -> ClearingSequence:
        """Run to the end."""
        flow = first = self._circuits.fault(self._wiring, self._part, self._location)
        self._ride.meet(flow.vm_pu, self._machines.running(self._closed, self._on))
        while self._wiring.live[self._sections].any():
            flow = self._circuits.fault(self._wiring, self._part, self._location)
            self._step(flow)
            self._wiring = self._circuits.wiring(self._closed, self._on)
        return ClearingSequence(
            self._opened,
            self._units,
            tuple(self._asked),
            self._unanswered,
            first.ikss_ka,
            round(self._now_s, 12),
            self._ride.dip(),
        )

    def _step(self, flow: FaultCurrents) -> None:
        timers = self._picked_up(flow)
        self._progress = {key: self._progress.get(key, 0.0) for key in timers}
        left_s = {key: (1 - self._progress[key]) * timer.total_s for key, timer in timers.items()}
        last_resort = self._call_by_zone({device for device, _ in timers}, flow)
        unit_s = self._ride.meet(flow.vm_pu, self._machines.running(self._closed, self._on))
        if not (timers or self._called or self._leaving) and unit_s == inf:
            self._unanswered, self._called = True, last_resort

        waits_s = [*left_s.values(), *(at_s - self._now_s for at_s, _ in self._called.values())]
        wait_s = min([*waits_s, UNIT_BREAKER_S - self._now_s if self._leaving else inf])
        # A dip that ends just as its allowance does is ridden through.
        units_first = unit_s < wait_s - _SAME_S
        wait_s = max(unit_s if units_first else wait_s, 0.0)
        self._now_s += wait_s
        self._ride.wait(wait_s)
        for key, timer in timers.items():
            self._progress[key] += wait_s / max(timer.total_s, _SAME_S)
        if units_first:
            tripped = self._ride.trip(wait_s + _SAME_S)
            self._units |= tripped
            self._leaving += tripped
        else:
            self._open_due(flow, {k: timers[k] for k in timers if left_s[k] <= wait_s + _SAME_S})
        if self._now_s >= UNIT_BREAKER_S - _SAME_S:
            self._drop_units()

    def _picked_up(self, flow: FaultCurrents) -> dict[tuple[int, int], _Timer]:
        settings, timers = self._settings, {}
        if not settings.relays:
            return {}
        high = (flow.phase_ka >= settings.phase_ka) | (flow.residual_ka >= settings.earth_ka)
        for device in np.flatnonzero(high & self._closed).tolist():
            relay = settings.relays[device]
            if device in self._refused or not relay.sees(flow.forward.item(device)):
                continue
            for number, stage in enumerate((*relay.phase, *relay.earth)):
                earth = number >= len(relay.phase)
                current_ka = (flow.residual_ka if earth else flow.phase_ka).item(device)
                if (total_s := stage.time_s(current_ka)) < inf:
                    label = "earth-fault stage" if earth else stage.label
                    label += f" (from {stage.pickup_ka:.4g} kA)"
                    timers[device, number] = _Timer(total_s, current_ka, label)
        return timers

    def _call_by_zone(self, running: set[int], flow: FaultCurrents) -> dict[int, tuple[float, str]]:
        """Call on the zone's devices that have no settings; return the sources held in reserve.

        The zone grows past devices that refuse and, once none of its bounds acts, past those
        that do not pick up.
        """
        at_source, blind = self._grid.devices.at_source, set[int]()
        while True:
            passed = (self._refused | blind).__contains__
            mask = tripped_devices(self._grid, self._closed, self._sections, passed)
            bounds = np.flatnonzero(mask).tolist()
            reserve = [d for d in bounds if blind and at_source[d] and d not in self._called]
            zoned = [d for d in bounds if self._by_zone[d] and d not in reserve]
            idle = {d for d in bounds if not self._by_zone[d] and d not in running}
            if zoned or not idle or running.intersection(bounds):
                break
            blind |= idle
        why = "backs up by zone" if self._refused or blind else "clears its zone"
        missed = ", ".join(self._missed(device, flow) for device in sorted(blind))
        why += f" (no pickup at {missed})" if blind else ""
        self._called = {d: self._called.get(d) or (self._due_s(d), why) for d in zoned}
        return {d: (self._due_s(d), f"has to open as nothing picks up ({missed})") for d in reserve}

    def _missed(self, device: int, flow: FaultCurrents) -> str:
        devices = self._grid.devices
        return (
            f"{devices.table[device]} {devices.index[device]} with {flow.phase_ka[device]:.4g} kA"
        )

    def _due_s(self, device: int) -> float:
        """A backup that is graded keeps its own time; any other starts when it is called."""
        clearing_s = self._settings.clearing_s.item(device)
        return clearing_s if clearing_s > self._now_s + _SAME_S else self._now_s + clearing_s

    def _open_due(self, flow: FaultCurrents, expired: dict[tuple[int, int], _Timer]) -> None:
        due = {
            device: (flow.phase_ka.item(device), why)
            for device, (at_s, why) in self._called.items()
            if at_s <= self._now_s + _SAME_S
        }
        for (device, _), timer in expired.items():
            due[device] = timer.current_ka, f"opens by its {timer.label}"
        for device, (current_ka, why) in sorted(due.items()):
            if not self._grid.devices.at_source[device]:
                self._asked.append(device)
            if device in self._stuck:
                self._refused.add(device)
                continue
            reason = f"{why}: {current_ka:.4g} kA, after {self._now_s:.4g} s"
            self._opened[device] = Opening(round(self._now_s, 12), current_ka, reason)
            self._closed[device] = False

    def _drop_units(self) -> None:
        machines = self._machines
        for machine in self._leaving:
            if machines.injection[machine] != NOTHING:
                self._on[machines.injection[machine]] = False
            if machines.device[machine] != NOTHING:
                self._closed[machines.device[machine]] = False
        self._leaving = []
