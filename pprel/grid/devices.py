"""Breakers, reclosers, fuses and switches: `switch` rows, `rel_device_*` cells and assumed ones."""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from pprel.data.columns import given, native, values
from pprel.data.schema import REMOTE_SWITCHING_H
from pprel.grid.elements import Elements, Rows, unit_values
from pprel.grid.links import Links
from pprel.grid.roles import switch_roles

_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_DEVICE_TABLES = ("line", "trafo", "trafo3w", "impedance")
_PLAIN_COLUMNS = (
    "remote", "detector", "fuse_saving", "reclose_shots", "p_refuse", "spurious_per_yr"
)  # fmt: skip
_ASSUMED_RECLOSE_H = 0.3 / 3600


@dataclass(frozen=True, eq=False)
class Devices(Rows):
    """One entry a device and circuit, sorted by link. `table` and `index` name its row."""

    link: np.ndarray
    role: np.ndarray
    protects: np.ndarray
    normally_closed: np.ndarray
    closable: np.ndarray  # false for an open switch that is not a tie
    switching_h: np.ndarray
    # For operators that work in sequence: a breaker with no time of its own is remote.
    operation_h: np.ndarray
    operated_remotely: np.ndarray
    reclose_h: np.ndarray  # how long it stays open after a transient fault
    at_source: np.ndarray  # the breaker assumed at a source's terminal
    unit: np.ndarray  # the injection, if that source is an islanding unit; else -1
    remote: np.ndarray
    detector: np.ndarray
    fuse_saving: np.ndarray
    reclose_shots: np.ndarray
    p_refuse: np.ndarray  # at an islanding unit: of failing to start
    spurious_per_yr: np.ndarray
    repair_h: np.ndarray  # of a device that has failed; NaN if not given


def compile_devices(net: pandapowerNet, elements: Elements, links: Links) -> Devices:
    """Find every device on a usable link."""
    switches = _switch_rows(net, elements, links)
    parts = [switches, *_branch_devices(net, elements, links, switches["link"])]
    parts.append(_source_breakers(net, elements, links))
    merged = {name: np.concatenate([part[name] for part in parts]) for name in switches}

    on_tie_line = np.zeros(len(links.usable), bool)
    on_tie_line[: links.first_coupler] = links.is_tie_line[elements.branches.terminal_branch]
    merged["normally_closed"] &= ~on_tie_line[merged["link"]]
    merged["protects"] = merged["role"] != "switch"
    merged["at_source"] = merged["link"] >= links.first_source

    order = np.argsort(merged["link"], kind="stable")
    order = order[links.usable[merged["link"][order]]]
    return Devices(**{name: array[order] for name, array in merged.items()})


def _read(
    net: pandapowerNet, table: str, row: np.ndarray, link: np.ndarray, role: np.ndarray
) -> dict[str, np.ndarray]:
    switching_h = values(net, table, "rel_switching_h")[row]
    recloses = values(net, table, "rel_auto_reclose")[row] & (role != "fuse")
    timed = given(net, table, "rel_switching_h") | given(net, table, "rel_remote")
    assumed_remote = ~timed[row] & ((role == "breaker") | (role == "recloser"))
    return {
        "table": np.full(len(row), table, dtype=object),
        "row": row,
        "index": net[table].index.to_numpy(np.int64)[row],
        "link": link,
        "role": role,
        "normally_closed": np.ones(len(row), bool),
        "closable": np.ones(len(row), bool),
        "switching_h": switching_h,
        "operation_h": np.where(assumed_remote, REMOTE_SWITCHING_H, switching_h),
        "operated_remotely": assumed_remote | values(net, table, "rel_remote")[row],
        "unit": np.full(len(row), -1),
        "repair_h": np.where(table == "switch", values(net, table, "rel_repair_h")[row], np.nan),
        **{name: values(net, table, f"rel_{name}")[row] for name in _PLAIN_COLUMNS},
        "reclose_h": np.where(
            recloses, values(net, table, "rel_reclose_s")[row] / 3600, switching_h
        ),
    }


def _switch_rows(net: pandapowerNet, elements: Elements, links: Links) -> dict[str, np.ndarray]:
    branches, switch = elements.branches, net.switch
    rows = [elements.couplers.row]
    at_link = [links.first_coupler + np.arange(len(elements.couplers))]
    buses = len(elements.bus_index)
    for kind, table in _SWITCHED_TABLES.items():
        row = np.flatnonzero(switch["et"] == kind)
        element = net[table].index.get_indexer(switch["element"].iloc[row])
        wanted = element * buses + elements.bus_index.get_indexer(switch["bus"].iloc[row])
        terminal = np.flatnonzero((branches.table == table)[branches.terminal_branch])
        place = branches.row[branches.terminal_branch[terminal]] * buses
        place += branches.terminal_bus[terminal]
        switch_at, terminal_at = _matches(wanted, place)
        rows.append(row[switch_at])
        at_link.append(terminal[terminal_at])
    row = np.concatenate(rows)
    role = switch_roles(net)[row]
    found = _read(net, "switch", row, np.concatenate(at_link), role)
    found["normally_closed"] = native(switch, "closed", 1)[row] > 0
    found["closable"] = found["normally_closed"] | values(net, "switch", "rel_tie")[row]
    return found


def _matches(wanted: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs of positions with equal values; parallel circuits share a key."""
    order = np.argsort(keys, kind="stable")
    first = np.searchsorted(keys[order], wanted, "left")
    count = np.searchsorted(keys[order], wanted, "right") - first
    left = np.repeat(np.arange(len(wanted)), count)
    return left, order[first[left] + np.arange(len(left)) - (np.cumsum(count) - count)[left]]


def _branch_devices(
    net: pandapowerNet, elements: Elements, links: Links, switched_links: np.ndarray
) -> list[dict[str, np.ndarray]]:
    branches, parts = elements.branches, []
    for table in _DEVICE_TABLES:
        terminal = np.flatnonzero((branches.table == table)[branches.terminal_branch])
        if not len(terminal):
            continue
        branch = branches.terminal_branch[terminal]
        row = branches.row[branch]
        role = np.where(
            terminal == branches.first_terminal[branch],
            values(net, table, "rel_device_from")[row],
            values(net, table, "rel_device_to")[row],
        )
        # A tie line is open at both ends, and its own switching time counts even beside switches.
        timed = given(net, table, "rel_switching_h") | given(net, table, "rel_remote")
        needs_one = links.is_tie_line[branch] & (timed[row] | ~np.isin(terminal, switched_links))
        role[needs_one & (role == "")] = "switch"
        has = role != ""
        parts.append(_read(net, table, row[has], terminal[has], role[has]))
    return parts


def _source_breakers(net: pandapowerNet, elements: Elements, links: Links) -> dict[str, np.ndarray]:
    """An islanding unit's breaker stands for its running: closing it takes the unit's start."""
    sources = elements.sources
    count, is_unit = len(sources), sources.unit >= 0
    start_h = np.where(is_unit, unit_values(net, sources, "rel_start_h"), np.nan)
    standby = ~np.isnan(start_h)
    closing_h = np.where(standby, start_h, unit_values(net, sources, "rel_reconnect_h") * is_unit)
    return {
        "table": sources.table,
        "row": sources.row,
        "index": sources.index,
        "link": links.first_source + np.arange(count),
        "role": np.full(count, "breaker", dtype=object),
        "normally_closed": ~standby,
        "closable": np.ones(count, bool),
        "switching_h": closing_h,
        "operation_h": np.where(is_unit, closing_h, REMOTE_SWITCHING_H),
        "operated_remotely": np.ones(count, bool),
        "reclose_h": np.maximum(closing_h, _ASSUMED_RECLOSE_H),
        "unit": sources.unit,
        "repair_h": np.full(count, np.nan),
        **{name: np.zeros(count, bool) for name in _PLAIN_COLUMNS},
        "remote": np.ones(count, bool),
        "p_refuse": unit_values(net, sources, "rel_p_fail_start") * is_unit,
    }
