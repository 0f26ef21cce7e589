"""The net's elements as read-only arrays. Positions replace pandapower's index labels."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Kind, Note, name_rows
from pprel.data import schema
from pprel.data.columns import in_service, native, values
from pprel.data.unit_types import is_slack
from pprel.data.validation import structure
from pprel.errors import InputError

BRANCH_ENDS = {**structure.BRANCH_ENDS, "tcsc": ("from_bus", "to_bus")}
INJECTION_TABLES = (*schema.LOAD_TABLES, "gen", "sgen", "asymmetric_sgen", "storage")


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of several pandapower tables, side by side."""

    table: np.ndarray
    row: np.ndarray  # position in the table
    index: np.ndarray  # label in the table

    def __post_init__(self) -> None:
        for field in fields(self):
            getattr(self, field.name).setflags(write=False)

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def by_table(self) -> dict[str, np.ndarray]:
        """The positions that each table takes."""
        return {str(name): np.flatnonzero(self.table == name) for name in pd.unique(self.table)}

    def gather(self, read: Callable[[str], Any], dtype: Any = float) -> np.ndarray:
        """Collect one value a row, where `read(table)` gives a whole column."""
        gathered = np.zeros(len(self), dtype=dtype)
        for table, positions in self.by_table.items():
            gathered[positions] = np.asarray(read(table))[self.row[positions]]
        return gathered

    def take(self, chosen: np.ndarray) -> "Rows":
        """Some of the rows, by mask or position."""
        return Rows(self.table[chosen], self.row[chosen], self.index[chosen])


@dataclass(frozen=True, eq=False)
class Branches(Rows):
    """One entry a circuit, in service or not: `parallel = n` gives n entries in a row."""

    circuit: np.ndarray
    in_service: np.ndarray
    length_km: np.ndarray
    first_terminal: np.ndarray  # branch b owns terminals first_terminal[b]:first_terminal[b + 1]
    terminal_branch: np.ndarray
    terminal_bus: np.ndarray  # in the order of BRANCH_ENDS


@dataclass(frozen=True, eq=False)
class Couplers(Rows):
    """The bus-bus switches."""

    bus: np.ndarray
    other_bus: np.ndarray


@dataclass(frozen=True, eq=False)
class Sources(Rows):
    """In-service `ext_grid`s and slack `gen`s, then any units that can supply an island."""

    bus: np.ndarray
    unit: np.ndarray  # a unit's position among the injections; -1 for the others


@dataclass(frozen=True, eq=False)
class Injections(Rows):
    """In-service loads, then in-service units other than sources.

    Powers include `scaling`, and consumption is positive: a producing unit has `p_mw < 0`.
    """

    bus: np.ndarray
    p_mw: np.ndarray
    q_mvar: np.ndarray
    is_load: np.ndarray


@dataclass(frozen=True, eq=False)
class Elements:
    """Every element that topology and load flow share."""

    bus_index: pd.Index
    bus_in_service: np.ndarray
    bus_vn_kv: np.ndarray
    branches: Branches
    couplers: Couplers
    sources: Sources
    injections: Injections


def rows_of(net: pandapowerNet, chosen: dict[str, np.ndarray]) -> Rows:
    """The rows at these positions of each table."""
    return Rows(
        np.repeat(np.array(list(chosen), dtype=object), [len(rows) for rows in chosen.values()]),
        np.concatenate(list(chosen.values())).astype(np.int64),
        np.concatenate([net[t].index.to_numpy(np.int64)[rows] for t, rows in chosen.items()]),
    )


def join_rows(*parts: Rows) -> Rows:
    """The rows of all the parts, in their order."""
    return Rows(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Rows)))


def note_rows(kind: Kind, rows: Rows, chosen: np.ndarray, text: str) -> list[Note]:
    """A note for each table among the chosen rows, which `{}` in the text stands for."""
    if not chosen.any():
        return []
    some = rows.take(chosen)
    return [
        Note(kind, table, text.format(f"{table} {name_rows(dict.fromkeys(some.index[at]))}"))
        for table, at in some.by_table.items()
    ]


def refuse_rows(rows: Rows, bad: np.ndarray, text: str) -> None:
    """Raise an error that names the bad rows, if there are any."""
    if notes := note_rows("warning", rows, bad, text):
        raise InputError("\n".join(note.text for note in notes))


def unit_values(net: pandapowerNet, rows: Rows, name: str) -> np.ndarray:
    """A numeric or boolean `rel_*` column of units; 0 on the rows of other tables."""
    return rows.gather(
        lambda table: (
            values(net, table, name) if table in schema.UNIT_TABLES else np.zeros(len(net[table]))
        )
    )


def compile_elements(net: pandapowerNet, *, islanding: bool = False) -> Elements:
    """Read the net's tables once. With `islanding`, units with `rel_islanding` are sources too."""
    injections = _injections(net)
    return Elements(
        bus_index=net.bus.index.copy(),
        bus_in_service=in_service(net.bus),
        bus_vn_kv=native(net.bus, "vn_kv"),
        branches=_branches(net),
        couplers=_couplers(net),
        sources=_sources(net, injections, islanding),
        injections=injections,
    )


def _buses(net: pandapowerNet, rows: Rows, name: str = "bus") -> np.ndarray:
    return rows.gather(lambda table: net.bus.index.get_indexer(net[table][name]), np.int64)


def _branches(net: pandapowerNet) -> Branches:
    chosen, circuits, terminal_bus = {}, [], []
    for table, ends in BRANCH_ENDS.items():
        count = native(net[table], "parallel", 1).astype(np.int64)
        row = chosen[table] = np.repeat(np.arange(len(count)), count)
        circuits.append(np.arange(len(row)) - (np.cumsum(count) - count)[row])
        buses = np.column_stack([net.bus.index.get_indexer(net[table][end]) for end in ends])
        terminal_bus.append(buses[row].ravel())
    rows = rows_of(net, chosen)
    terminals = np.where(rows.table == "trafo3w", 3, 2)
    return Branches(
        rows.table,
        rows.row,
        rows.index,
        circuit=np.concatenate(circuits),
        in_service=rows.gather(lambda table: in_service(net[table]), bool),
        length_km=rows.gather(lambda table: native(net[table], "length_km", 0)),
        first_terminal=np.r_[0, np.cumsum(terminals)].astype(np.int64),
        terminal_branch=np.repeat(np.arange(len(rows)), terminals),
        terminal_bus=np.concatenate(terminal_bus).astype(np.int64),
    )


def _couplers(net: pandapowerNet) -> Couplers:
    rows = rows_of(net, {"switch": np.flatnonzero(net.switch["et"] == "b")})
    return Couplers(
        rows.table, rows.row, rows.index, _buses(net, rows), _buses(net, rows, "element")
    )


def _sources(net: pandapowerNet, injections: Injections, islanding: bool) -> Sources:
    chosen = {
        table: np.flatnonzero(in_service(net[table]) & is_slack(net, table))
        for table in ("ext_grid", "gen")
    }
    rows = rows_of(net, chosen)
    can_island = np.zeros(len(injections), bool)
    for table in injections.by_table.keys() & schema.UNIT_TABLES if islanding else ():
        positions = injections.by_table[table]
        can_island[positions] = values(net, table, "rel_islanding")[injections.row[positions]]
    units = np.flatnonzero(can_island)
    unit = np.r_[np.full(len(rows), -1), units]
    rows = join_rows(rows, injections.take(units))
    return Sources(rows.table, rows.row, rows.index, _buses(net, rows), unit)


def demand_mva(net: pandapowerNet, table: str) -> np.ndarray:
    """The complex power that each row draws, as pandapower's balanced load flow takes it."""
    frame = net[table]
    if table == "motor":
        p_mw = native(frame, "pn_mech_mw", 0) * native(frame, "loading_percent", 100)
        p_mw /= _motor_ratio(frame, "efficiency_percent", 100)
        q_mvar = p_mw * np.tan(np.arccos(_motor_ratio(frame, "cos_phi", 1)))
    elif table.startswith("asymmetric"):
        p_mw = np.sum([native(frame, f"p_{phase}_mw", 0) for phase in "abc"], axis=0)
        q_mvar = np.sum([native(frame, f"q_{phase}_mvar", 0) for phase in "abc"], axis=0)
    else:
        p_mw, q_mvar = native(frame, "p_mw", 0), native(frame, "q_mvar", 0)
    sign = -1 if table.endswith("gen") else 1
    return sign * native(frame, "scaling", 1) * (p_mw + 1j * q_mvar)


def _motor_ratio(frame: pd.DataFrame, name: str, most: float) -> np.ndarray:
    ratio = np.where(in_service(frame), native(frame, name, most), most)
    if (bad := (ratio == 0) | (np.abs(ratio) > most)).any():
        raise InputError(
            f"net.motor, rows {name_rows(frame.index[bad])}: {name} gives no power. "
            f"Write a number above 0 and up to {most:g}."
        )
    return ratio


def _injections(net: pandapowerNet) -> Injections:
    chosen = {
        table: np.flatnonzero(in_service(net[table]) & ~is_slack(net, table))
        for table in INJECTION_TABLES
    }
    rows = rows_of(net, chosen)
    power_mva = rows.gather(lambda table: demand_mva(net, table), complex)
    return Injections(
        rows.table,
        rows.row,
        rows.index,
        bus=_buses(net, rows),
        p_mw=power_mva.real.copy(),
        q_mvar=power_mva.imag.copy(),
        is_load=np.isin(rows.table, schema.LOAD_TABLES),
    )


def element_names(net: pandapowerNet, table: str) -> np.ndarray:
    """The `name` column as text, empty where there is none."""
    if "name" not in net[table]:
        return np.full(len(net[table]), "", dtype=object)
    return net[table]["name"].astype("string").fillna("").to_numpy(object)
