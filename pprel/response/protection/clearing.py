"""The first moments of a fault: which devices clear it, and which units it trips."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data import schema
from pprel.data.columns import values
from pprel.grid.elements import BRANCH_ENDS
from pprel.grid.failures import NOTHING, Fault, Parts
from pprel.grid.model import Grid
from pprel.grid.profiles import Profiles
from pprel.response.features import Feature, used
from pprel.response.protection.circuits import Circuits, FaultLocation, Wiring, cache_size
from pprel.response.protection.clearing_sequence import (
    UNIT_BREAKER_S,
    ClearingSequence,
    Protection,
    RelaySimulator,
)
from pprel.response.protection.fault_locations import CELLS, Segment, find_segments
from pprel.response.protection.machines import Machines
from pprel.response.protection.settings import RelaySettings
from pprel.response.protection.stability import Frequency, Impedance, LoadStep
from pprel.response.protection.zones import tripped_devices
from pprel.response.state import Background
from pprel.solvers.short_circuit import KINDS

__all__ = ["Clearer", "Clearing", "FaultLocation"]


class Clearing(NamedTuple):
    """What the protection has done, with its reasons for a trace."""

    tripped: np.ndarray  # by device
    units: dict[int, str]  # the injections that trip, each with its reason
    reasons: dict[int, str]  # by device, where there is more to say than "clears the fault"
    restart_h: dict[int, float]  # by the breaker of each slack gen that a dip or a step trips
    load_steps: list[LoadStep]  # the judgements of frequency, which depend on the moment


class Clearer:
    """Clears faults by zone, or by current and time where settings are given."""

    def __init__(
        self, net: pandapowerNet, grid: Grid, parts: Parts, profiles: Profiles, engine: str = "auto"
    ) -> None:
        self._net, self._grid, self._parts = net, grid, parts
        self.settings = RelaySettings(net, grid.devices)
        self.machines = machines = Machines(net, grid)
        self.circuits = Circuits(net, grid, parts, engine)
        self._protection = Protection(grid, self.settings, machines, self.circuits)
        self._impedance = Impedance(machines, self.circuits)
        self.frequency = Frequency(net, grid, machines, profiles)
        self._has_gabarits = bool((machines.gabarit != "").any())
        self._timed = bool(self.settings.relays) or self._has_gabarits
        self._checks_stability = self._impedance.applies or self.frequency.applies
        self.located = self._timed or self._impedance.applies  # whether location and kind matter
        self.features = used(
            {
                Feature.TIMED_CLEARING: self._timed,
                Feature.IMPEDANCE_CRITERION: self._impedance.applies,
                Feature.FREQUENCY_CRITERION: self.frequency.applies,
            }
        )

        kept = cache_size(self.circuits.wiring_bytes + 100 * len(machines))
        self._sequence = lru_cache(kept)(self._simulated)
        self._locations: dict[
            int, list[tuple[float, FaultLocation]]
        ] = {}  # at most one entry a part
        self.unanswered: set[int] = set()  # the parts with a fault that no relay picked up

    @cached_property
    def intact(self) -> Wiring:
        """The net as the user gave it."""
        background = Background.intact(self._grid)
        return self.circuits.wiring(background.closed, ~background.out)

    def require_data(self) -> None:
        """Refuse short-circuit data that the faults will need and the net lacks."""
        if self.located:
            earth = self._timed and bool(self.kind_shares[:, KINDS.index("1ph")].any())
            self.circuits.solver.require_data(earth_faults=earth)

    @cached_property
    def kind_shares(self) -> np.ndarray:
        """By part, the share of each of `KINDS`."""
        net, parts = self._net, self._parts

        def read(name: str) -> np.ndarray:
            tables = schema.COLUMNS[name].tables
            return parts.gather(
                lambda t: values(net, t, name) if t in tables else np.zeros(len(net[t]))
            )

        two, one = read("rel_share_2ph"), read("rel_share_1ph")
        return np.column_stack([np.maximum(1 - two - one, 0).round(12), two, one])

    def locations(self, fault: Fault) -> list[tuple[float, FaultLocation]]:
        """One location for each distinct response on the intact grid, the likeliest first."""
        if not self._timed or fault.part == NOTHING:
            return [(1.0, FaultLocation())]
        if fault.part not in self._locations:
            alike = defaultdict(list)
            for kind, share in zip(KINDS, self.kind_shares[fault.part].tolist(), strict=True):
                for segment in self.segments(fault, kind, self._response) if share else ():
                    length = segment.end - segment.start
                    alike[segment.response].append(
                        (share * length, FaultLocation(segment.position, kind))
                    )
            merged = [(sum(s for s, _ in shares), max(shares)[1]) for shares in alike.values()]
            self._locations[fault.part] = sorted(merged, reverse=True)
        return self._locations[fault.part]

    def segments(
        self, fault: Fault, kind: str, respond: Callable[[Fault, FaultLocation], Hashable]
    ) -> list[Segment]:
        """The segments of a part over which `respond` gives one answer."""
        table = self._parts.table[fault.part]
        if table == "line":
            return find_segments(lambda position: respond(fault, FaultLocation(position, kind)))
        count = len(BRANCH_ENDS.get(table, [table]))  # other branches fail at their terminals
        positions = np.linspace(0, 1, count).tolist() if count > 1 else [0.5]
        return [
            Segment(
                k / count, (k + 1) / count, position, respond(fault, FaultLocation(position, kind))
            )
            for k, position in enumerate(positions)
        ]

    def sequence(
        self,
        fault: Fault,
        location: FaultLocation,
        start: Wiring,
        refuses: Callable[[int], bool] = lambda _: False,
    ) -> ClearingSequence:
        """A short circuit in time. Up to its first refusal it runs as one without."""
        stuck, answered = frozenset[int](), 0
        while True:
            sequence = self._sequence(start, fault.part, fault.sections, location, stuck)
            for device in sequence.asked[answered:]:
                answered += 1
                if refuses(device):
                    stuck |= {device}
                    break
            else:
                return sequence

    def clear(
        self,
        fault: Fault,
        location: FaultLocation,
        background: Background,
        step: int,
        refuses: Callable[[int], bool],
    ) -> Clearing:
        """`refuses(device)` is asked of each device as it is called on to open."""
        timed = self._timed and fault.part != NOTHING
        if not (timed or self._checks_stability):
            return Clearing(self._by_zone(fault, background.closed, refuses), {}, {}, {}, [])
        before = self.circuits.wiring(background.closed, ~background.out)
        if timed:
            sequence = self.sequence(fault, location, before, refuses)
            if sequence.unanswered:
                self.unanswered.add(fault.part)
            reasons = {device: opening.reason for device, opening in sequence.opened.items()}
            clearing = Clearing(
                self._tripped(fault, before, sequence, refuses), {}, reasons, {}, []
            )
            self._trip_machines(clearing, sequence.units)
        else:
            clearing = Clearing(self._by_zone(fault, before.closed, refuses), {}, {}, {}, [])
        while self._checks_stability and (units := self._unstable(fault, before, clearing, step)):
            self._trip_machines(clearing, units)
        return clearing

    def _simulated(
        self,
        start: Wiring,
        part: int,
        sections: tuple[int, ...],
        location: FaultLocation,
        stuck: frozenset[int],
    ) -> ClearingSequence:
        return RelaySimulator(self._protection, start, part, sections, location, stuck).follow()

    def _by_zone(
        self, fault: Fault, closed: np.ndarray, refuses: Callable[[int], bool]
    ) -> np.ndarray:
        if not fault.sections:
            return np.zeros_like(closed)
        return tripped_devices(self._grid, closed, np.array(fault.sections, np.int64), refuses)

    def _tripped(
        self,
        fault: Fault,
        before: Wiring,
        sequence: ClearingSequence,
        refuses: Callable[[int], bool],
    ) -> np.ndarray:
        """A gabarit alone does not change which devices open."""
        if not self.settings.relays:
            return self._by_zone(
                fault,
                before.closed,
                lambda d: d not in sequence.opened if d in sequence.asked else refuses(d),
            )
        tripped = np.zeros_like(before.closed)
        tripped[list(sequence.opened)] = True
        return tripped

    def _trip_machines(self, clearing: Clearing, reasons: dict[int, str]) -> None:
        machines = self.machines
        for machine, reason in reasons.items():
            if machines.is_source[machine]:
                clearing.tripped[machines.device[machine]] = True
                clearing.reasons[machines.device.item(machine)] = reason
            if machines.is_slack[machine]:
                clearing.restart_h[machines.device.item(machine)] = machines.reconnect_h[machine]
            else:
                clearing.units[machines.injection.item(machine)] = reason

    def _unstable(
        self, fault: Fault, before: Wiring, clearing: Clearing, step: int
    ) -> dict[int, str]:
        """The machines that the state after the trips so far is too much for."""
        closed, on = before.closed & ~clearing.tripped, before.on.copy()
        if fault.opens != NOTHING:
            closed[fault.opens] = False
        on[[*fault.units, *clearing.units]] = False
        after = self.circuits.wiring(closed, on)
        running = self.machines.running(after.closed, after.on)
        reasons = self._impedance.trips(before, after, running)
        return reasons or self.frequency.trips(before, after, running, step, clearing.load_steps)

    def _response(self, fault: Fault, location: FaultLocation) -> Hashable:
        """What a location decides on the intact grid, also if any one device refuses."""
        base = self.sequence(fault, location, self.intact)
        doubtful = [d for d in base.asked if self._grid.devices.p_refuse[d] > 0]
        others = [self.sequence(fault, location, self.intact, {d}.__contains__) for d in doubtful]
        return frozenset(zip([NOTHING, *doubtful], map(self._effect, [base, *others]), strict=True))

    def _effect(self, sequence: ClearingSequence) -> Hashable:
        """A unit that is left dark, or is back at once, fares the same whether it trips or not."""
        grid, machines, closed = self._grid, self.machines, self.intact.closed.copy()
        closed[list(sequence.opened)] = False
        lasting = (machines.reconnect_h > 0) | self._checks_stability
        matters = machines.is_source | (grid.live(closed)[machines.section] & lasting)
        units = frozenset(machine for machine in sequence.units if matters[machine])
        return frozenset(sequence.opened), units, sequence.unanswered

    def _named(self, parts: list[int]) -> dict[str, str]:
        rows = defaultdict(set)
        for part in parts:
            rows[self._parts.table[part]].add(self._parts.index[part])
        return {table: f"{table} {name_rows(sorted(labels))}" for table, labels in rows.items()}

    @property
    def has_located(self) -> bool:
        """Whether any element has been split into segments so far."""
        return bool(self._locations)

    def notes(self) -> list[Note]:
        """What the clearing relies on, whatever the findings."""
        notes = [*self.settings.notes(), *self.machines.notes(), *self.circuits.notes()]
        notes += [*self._impedance.notes(), *self.frequency.notes()]
        return [*notes, *self._method_notes()] if self._timed else notes

    def found_notes(self, unanswered: set[int], *, located: bool) -> Iterator[Note]:
        """The clearing's findings in words."""
        for table, rows in self._named(sorted(unanswered)).items():
            text = (
                f"No relay or fuse picks up some faults on {rows}, so the source's assumed "
                "breaker clears them. See pprel.check_selectivity(net)."
            )
            yield Note("warning", table, text)
        if located:
            text = (
                f"Faults are uniform along a line, split to 1/{CELLS} of it into segments of "
                "equal response on the intact grid. One place stands for each, in overlaps too. "
                "A transformer's faults are shared equally between its terminals."
            )
            yield Note("method", "line", text)

    def _parallel_notes(self) -> Iterator[Note]:
        grid, devices = self._grid, self._grid.devices
        branches = grid.elements.branches
        second = np.flatnonzero(branches.circuit[branches.terminal_branch] == 1)
        found = [
            d for d in np.flatnonzero(np.isin(devices.link, second)) if d in self.settings.relays
        ]
        for table in dict.fromkeys(devices.table[found]):
            rows = name_rows(np.unique(devices.index[found][devices.table[found] == table]))
            text = (
                f"Each parallel circuit has its own device with the settings of {table} {rows}, "
                "which sees that circuit's current only."
            )
            yield Note("method", table, text)

    def _method_notes(self) -> Iterator[Note]:
        text = (
            "Faults are bolted. They are three-phase but for rel_share_1ph and rel_share_2ph. "
            "Failures of sources, units and common-mode groups are cleared by zone, with no dip."
        )
        yield Note("method", "", text)
        text = (
            "A device with no settings clears its zone in rel_clearing_s, 0.1 s if empty. A unit "
            f"feeds a fault whatever its profile, and for {UNIT_BREAKER_S} s at least if it trips."
        )
        yield Note("default", "", text)
        yield from self._parallel_notes()
