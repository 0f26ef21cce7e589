"""Everything that can be out of service, and which of it is interchangeable."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pandapower import pandapowerNet

from pprel.data.columns import native, values
from pprel.data.validation.structure import SWITCHED_TABLES
from pprel.grid.elements import BRANCH_ENDS, Elements, Rows, join_rows, rows_of
from pprel.grid.modes import COMMON, PERMANENT, SHORT_OUTAGE, read_outages
from pprel.grid.units import Units
from pprel.solvers.dispatch.injections import ReactiveRange

_LABELS = ["name", "geo", "std_type", "parallel", "in_service", "rel_origin", "rel_guessed"]


@dataclass(frozen=True, eq=False)
class Components(Rows):
    """Branch circuits, buses, closed switches (one for each circuit), links, units; then events.

    An event is a supply's short outages, or a common mode. It fails like an element, independently
    of all others, and takes its `members` out with it.
    """

    circuit: np.ndarray
    failures_per_yr: np.ndarray
    repair_h: np.ndarray
    repair_law: np.ndarray
    repair_shape: np.ndarray
    event: np.ndarray  # what to call an event; "" for an element
    members: np.ndarray  # by event, a tuple of elements
    can_fail: np.ndarray  # by itself or in an event
    unit: np.ndarray  # position in the units, or -1
    twin: np.ndarray  # equal for interchangeable components
    place: np.ndarray  # position of the branch, bus, link or unit, or the gate of a switch

    @cached_property
    def first_event(self) -> int:
        """How many elements there are."""
        return len(self) - len(self.members)

    def elements_of(self, out: Iterable[int]) -> list[int]:
        """These components, with each event replaced by its members."""
        first = self.first_event
        return [e for c in out for e in (self.members[c - first] if c >= first else (c,))]


def switch_gates(net: pandapowerNet, elements: Elements) -> np.ndarray:
    """The row, circuit and gate of each switch. Gates are the branch terminals, then couplers."""
    branches = elements.branches
    owner = branches.terminal_branch
    terminals: dict[tuple[str, int, int], list[int]] = {}
    labels = elements.bus_index[branches.terminal_bus]
    for gate, key in enumerate(
        zip(branches.table[owner], branches.index[owner], labels, strict=True)
    ):
        terminals.setdefault(key, []).append(gate)
    found = [(row, 0, len(owner) + k) for k, row in enumerate(elements.couplers.row)]
    switch = net.switch
    for row, (et, element, bus) in enumerate(
        zip(switch.et, switch.element, switch.bus, strict=True)
    ):
        gates = terminals.get((SWITCHED_TABLES.get(et, ""), element, bus), [])
        found += [(row, branches.circuit[owner[gate]], gate) for gate in gates]
    return np.array(sorted(found), dtype=np.int64).reshape(-1, 3).T


def closed_gates(net: pandapowerNet, elements: Elements, usable: np.ndarray) -> np.ndarray:
    """The gates that conduct in the intact net, given the links that are `usable`."""
    branches = elements.branches
    terminals = len(branches.terminal_bus)
    closed = usable[: terminals + len(elements.couplers)].copy()
    closed[:terminals] &= branches.in_service[branches.terminal_branch]
    row, _, gate = switch_gates(net, elements)
    closed[gate[native(net.switch, "closed", 1)[row] == 0]] = False
    return closed


def compile_components(
    net: pandapowerNet,
    elements: Elements,
    links: Rows,
    units: Units,
    reactive: ReactiveRange,
    closed: np.ndarray,
    unique: set[tuple[str, int]],
    *,
    needs_repair_h: bool,
) -> Components:
    """List the components. The rows in `unique` have no twin."""
    branch = np.flatnonzero(elements.branches.in_service)
    bus = np.flatnonzero(elements.bus_in_service)
    switches = switch_gates(net, elements)
    row, circuit, gate = switches[:, native(net.switch, "closed", 1)[switches[0]] > 0]
    switch_rows = rows_of(net, {"switch": row})
    rows = join_rows(
        elements.branches.take(branch), rows_of(net, {"bus": bus}), switch_rows, links, units
    )
    first_switch, first_unit = len(branch) + len(bus), len(rows) - len(units)

    rates, members = read_outages(net, rows, needs_repair_h=needs_repair_h)
    own = np.flatnonzero(rates.kind == PERMANENT)
    events = np.flatnonzero(np.isin(rates.kind, (SHORT_OUTAGE, COMMON)))
    mode = np.r_[np.full(len(rows), -1), events]  # -1 takes the value that is appended
    mode[[members[m][0] for m in own]] = own
    per_yr, repair_h = np.append(rates.per_yr, 0)[mode], np.append(rates.repair_h, np.nan)[mode]
    on_links = slice(first_unit - len(links), first_unit)
    per_yr[on_links] = values(net, "dcline", "rel_failures_per_yr")[links.row]
    repair_h[on_links] = values(net, "dcline", "rel_repair_h")[links.row]
    repair_law = np.append(rates.repair_law, "")[mode]
    repair_law[on_links] = "exponential"
    in_events: list[tuple[int, ...]] = [()] * len(mode)
    event_members = np.empty(len(events), object)
    for event, m in enumerate(events.tolist()):
        event_members[event] = members[m]
        for element in members[m]:
            in_events[element] += (event,)
    can_fail = (per_yr > 0) | np.array([bool(among) for among in in_events], bool)

    # A switch that can open tells its branch from a parallel one.
    opens = np.array([("switch", index) in unique for index in switch_rows.index], bool)
    branch_keys = _branch_keys(
        net, elements, closed, gate[opens | can_fail[first_switch : on_links.start]]
    )
    keys = [branch_keys[b] for b in branch] + [None] * (len(bus) + len(row) + len(links))
    keys += _unit_keys(units, reactive) + [None] * len(events)
    twins: dict[Hashable, int] = {}
    twin = np.zeros(len(keys), np.int64)
    for k, key in enumerate(keys):
        alone = key is None or (rows.table[k], rows.index[k]) in unique
        twin[k] = twins.setdefault(
            k if alone else (key, per_yr[k], str(repair_h[k]), in_events[k]), len(twins)
        )
    rows, none = join_rows(rows, rates.take(events)), np.full(len(events), -1)
    names = np.where(rates.kind == COMMON, rates.group, "short outage")[events]
    circuits = [elements.branches.circuit[branch], 0 * bus, circuit]
    circuits += [0 * links.row, 0 * units.row, 0 * none]
    return Components(
        rows.table,
        rows.row,
        rows.index,
        circuit=np.concatenate(circuits),
        failures_per_yr=per_yr,
        repair_h=repair_h,
        repair_law=repair_law,
        repair_shape=np.append(rates.repair_shape, np.nan)[mode],
        event=np.r_[np.full(len(rows) - len(events), "", object), names],
        members=event_members,
        can_fail=can_fail,
        unit=np.r_[np.full(first_unit, -1), np.arange(len(units)), none],
        twin=twin,
        place=np.concatenate(
            [branch, bus, gate, np.arange(len(links)), np.arange(len(units)), none]
        ),
    )


def _unit_keys(units: Units, reactive: ReactiveRange) -> list[Hashable]:
    data = np.column_stack([units.bus, units.max_p_mw, units.min_p_mw, *reactive]).tolist()
    return [None if own else tuple(row) for own, row in zip(units.renewable, data, strict=True)]


def _branch_keys(
    net: pandapowerNet, elements: Elements, closed: np.ndarray, failing_gates: np.ndarray
) -> list[Hashable]:
    branches = elements.branches
    data = {
        table: net[table].drop(columns=[*_LABELS, *ends], errors="ignore").astype(str).to_numpy()
        for table, ends in BRANCH_ENDS.items()
    }
    failing = set(failing_gates.tolist())
    keys: list[Hashable] = []
    for b, (table, row) in enumerate(zip(branches.table, branches.row, strict=True)):
        gates = range(branches.first_terminal[b], branches.first_terminal[b + 1])
        ends = [(branches.terminal_bus[gate], closed[gate]) for gate in gates]
        key = (table, *(sorted(ends) if table == "line" else ends), *data[table][row])
        keys.append(key if failing.isdisjoint(gates) else None)
    return keys
