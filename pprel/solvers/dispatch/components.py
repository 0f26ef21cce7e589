"""Everything that can be out of service, and which of it is interchangeable."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from pprel.data.columns import failures_per_yr, values
from pprel.grid.elements import BRANCH_ENDS, Elements, Rows, column
from pprel.solvers.dispatch.injections import Units

_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_LABELS = ["name", "geo", "std_type", "parallel", "in_service", "rel_origin", "rel_guessed"]


@dataclass(frozen=True, eq=False)
class Components(Rows):
    """Branch circuits, buses, closed switches (one for each circuit), then units."""

    circuit: np.ndarray
    failures_per_yr: np.ndarray
    repair_h: np.ndarray
    unit: np.ndarray  # position in the units, or -1
    twin: np.ndarray  # equal for interchangeable components
    place: np.ndarray  # position of the branch, bus or unit, or the gate of a switch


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
        gates = terminals.get((_SWITCHED_TABLES.get(et, ""), element, bus), [])
        found += [(row, branches.circuit[owner[gate]], gate) for gate in gates]
    return np.array(sorted(found), dtype=np.int64).reshape(-1, 3).T


def closed_gates(net: pandapowerNet, elements: Elements, usable: np.ndarray) -> np.ndarray:
    """The gates that conduct in the intact net, given the links that are `usable`."""
    branches = elements.branches
    terminals = len(branches.terminal_bus)
    closed = usable[: terminals + len(elements.couplers)].copy()
    closed[:terminals] &= branches.in_service[branches.terminal_branch]
    row, _, gate = switch_gates(net, elements)
    closed[gate[column(net.switch, "closed", 1)[row] == 0]] = False
    return closed


def compile_components(
    net: pandapowerNet,
    elements: Elements,
    units: Units,
    closed: np.ndarray,
    unique: set[tuple[str, int]],
) -> Components:
    """List the components. The rows in `unique` have no twin."""
    branch = np.flatnonzero(elements.branches.in_service)
    bus = np.flatnonzero(elements.bus_in_service)
    switches = switch_gates(net, elements)
    row, circuit, gate = switches[:, column(net.switch, "closed", 1)[switches[0]] > 0]
    parts = [
        elements.branches.take(branch),
        Rows(np.full(len(bus), "bus", dtype=object), bus, net.bus.index.to_numpy(np.int64)[bus]),
        Rows(np.full(len(row), "switch", object), row, net.switch.index.to_numpy(np.int64)[row]),
        units,
    ]
    rows = Rows(
        *(np.concatenate([getattr(p, n) for p in parts]) for n in ("table", "row", "index"))
    )
    rate_per_yr, repair_h = _failure_data(net, rows)
    first_switch, first_unit = len(branch) + len(bus), len(rows) - len(units)

    failing_gates = gate[rate_per_yr[first_switch:first_unit] > 0]
    branch_keys = _branch_keys(net, elements, closed, failing_gates)
    keys = [branch_keys[b] for b in branch] + [None] * (len(bus) + len(row)) + _unit_keys(units)
    twins: dict[Hashable, int] = {}
    twin = np.zeros(len(rows), np.int64)
    for k, key in enumerate(keys):
        alone = key is None or (rows.table[k], rows.index[k]) in unique
        twin[k] = twins.setdefault(
            k if alone else (key, rate_per_yr[k], str(repair_h[k])), len(twins)
        )
    circuits = [elements.branches.circuit[branch], 0 * bus, circuit, 0 * units.row]
    return Components(
        rows.table,
        rows.row,
        rows.index,
        circuit=np.concatenate(circuits),
        failures_per_yr=rate_per_yr,
        repair_h=repair_h,
        unit=np.r_[np.full(first_unit, -1), np.arange(len(units))],
        twin=twin,
        place=np.concatenate([branch, bus, gate, np.arange(len(units))]),
    )


def _failure_data(net: pandapowerNet, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    rate_per_yr, repair_h = np.zeros(len(rows)), np.full(len(rows), np.nan)
    fails = rows.table != "tcsc"
    some = rows.take(fails)
    rate_per_yr[fails] = np.nan_to_num(some.gather(lambda table: failures_per_yr(net, table)))
    repair_h[fails] = some.gather(lambda table: values(net, table, "rel_repair_h"))
    return rate_per_yr, repair_h


def _unit_keys(units: Units) -> list[Hashable]:
    limits = [units.max_p_mw, units.min_p_mw, units.min_q_mvar, units.max_q_mvar]
    data = np.column_stack([units.bus, units.follows_grid, *limits]).tolist()
    return [None if own else tuple(row) for own, row in zip(units.renewable, data, strict=True)]


def _branch_keys(
    net: pandapowerNet, elements: Elements, closed: np.ndarray, failing_gates: np.ndarray
) -> list[Hashable]:
    branches = elements.branches
    data = {
        table: net[table].drop(columns=[*_LABELS, *ends], errors="ignore").astype(str).to_numpy()
        for table, ends in BRANCH_ENDS.items()
    }
    # A switch that fails tells its branch from a parallel one.
    failing = set(failing_gates.tolist())
    keys: list[Hashable] = []
    for b, (table, row) in enumerate(zip(branches.table, branches.row, strict=True)):
        gates = range(branches.first_terminal[b], branches.first_terminal[b + 1])
        ends = [(branches.terminal_bus[gate], closed[gate]) for gate in gates]
        key = (table, *(sorted(ends) if table == "line" else ends), *data[table][row])
        keys.append(key if failing.isdisjoint(gates) else None)
    return keys
