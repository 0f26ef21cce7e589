"""Checks of pandapower's own tables: what would otherwise crash a study or mislead it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.data import schema
from pprel.data.columns import in_service, in_use, native, read
from pprel.data.usage.native import COLUMNS as NATIVE
from pprel.data.usage.native import is_text
from pprel.data.validation.problems import Problem, at

BRANCH_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
}
SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}

_AT_A_BUS = ("switch", "ext_grid", "asymmetric_sgen", "shunt", "ward", "xward")
_BUS_COLUMNS = {
    **BRANCH_ENDS,
    **dict.fromkeys(("tcsc", "dcline"), ("from_bus", "to_bus")),
    **dict.fromkeys((*_AT_A_BUS, *schema.UNIT_TABLES, *schema.LOAD_TABLES), ("bus",)),
}
_CHECKED_APART = ("length_km", "vn_kv", "parallel", "element")
_PHASES = ("p_a_mw", "p_b_mw", "p_c_mw", "q_a_mvar", "q_b_mvar", "q_c_mvar", "scaling")
_FINITE = {
    **dict.fromkeys(("load", "sgen", "storage"), ("p_mw", "q_mvar", "scaling")),
    **dict.fromkeys(("asymmetric_load", "asymmetric_sgen"), _PHASES),
    "gen": ("p_mw", "scaling"),
    "motor": ("pn_mech_mw", "scaling"),
    **dict.fromkeys(("ward", "xward"), ("ps_mw", "pz_mw")),
}


def unreadable_tables(net: pandapowerNet) -> Iterator[Problem]:
    """Tables so broken that no other check can read them."""
    for table in dict.fromkeys((*schema.TABLES, *_BUS_COLUMNS)):
        frame = net.get(table)
        if not isinstance(frame, pd.DataFrame):
            remedy = "Restore it from pandapower.create_empty_network()"
            yield Problem("error", table, "", [], "", "the table is missing", remedy)
        elif not frame.columns.is_unique:
            for name in frame.columns[frame.columns.duplicated()].unique():
                yield Problem("error", table, name, [], "", "the column is repeated", "Keep one")
        elif len(frame):
            needed = (*_BUS_COLUMNS.get(table, ()), *(("et", "element") * (table == "switch")))
            for name in (name for name in needed if name not in frame):
                yield Problem("error", table, name, [], "", "the column is missing", "Restore it")


def broken_links(net: pandapowerNet) -> Iterator[Problem]:
    """Bad indices, and references to rows that do not exist."""
    for table in ("bus", *_BUS_COLUMNS):
        if len(net[table]):
            yield from _index(net[table], table)
            yield from _buses(net, table)
    if len(net.switch):
        yield from _switches(net)


def bad_numbers(net: pandapowerNet) -> Iterator[Problem]:
    """Powers, lengths, voltages and circuit counts that cannot be used."""
    for table, names in _FINITE.items():
        frame = net[table]
        if len(frame):
            live = in_service(frame)
            for name in (name for name in names if name in frame):
                bad = live & ~np.isfinite(native(frame, name))
                remedy = "Write a number, or take the row out of service"
                yield from at(frame, table, name, bad, "not a finite number", remedy)
    yield from _texts(net)
    length_km, vn_kv = native(net.line, "length_km"), native(net.bus, "vn_kv")
    bad = ~(np.isfinite(length_km) & (length_km >= 0))
    yield from at(net.line, "line", "length_km", bad, "not a length", "Write the length in km")
    bad = ~(np.isfinite(vn_kv) & (vn_kv > 0))
    yield from at(net.bus, "bus", "vn_kv", bad, "not a voltage", "Write the rated voltage in kV")
    for table in ("line", "trafo"):
        count = native(net[table], "parallel", 1)
        bad = ~(np.isfinite(count) & (count >= 1) & (count == np.floor(count)))
        remedy = "Write a whole number of 1 or more; `in_service` switches a branch off"
        yield from at(net[table], table, "parallel", bad, "not a number of circuits", remedy)


def _texts(net: pandapowerNet) -> Iterator[Problem]:
    """Text where pandapower expects a number, such as "8,5", which would read as an empty cell."""
    for table, declared in NATIVE.items():
        frame = net.get(table)
        if frame is None or not len(frame):
            continue
        for name, dtype in zip(frame.columns, frame.dtypes, strict=True):
            own = name in declared and name not in (*_FINITE.get(table, ()), *_CHECKED_APART)
            if dtype.kind == "O" and own and not is_text(name):
                bad = read(frame, schema.label(name)).given & np.isnan(native(frame, name))
                remedy = "Write a number with a decimal point and no unit, or empty the cell"
                yield from at(frame, table, name, bad & in_use(net, table), "not a number", remedy)


def _index(frame: pd.DataFrame, table: str) -> Iterator[Problem]:
    remedy = "Give each row an integer label of its own"
    if not frame.index.is_unique:
        rows = frame.index[frame.index.duplicated()].unique().tolist()
        yield Problem("error", table, "index", rows, "", "the label is repeated", remedy)
    if frame.index.dtype.kind not in "iu":
        rows = [label for label in frame.index if not _is_whole(label)]
        if rows:
            yield Problem("error", table, "index", rows, "", "the label is no integer", remedy)


def _is_whole(label: object) -> bool:
    return isinstance(label, int | float | np.number) and float(label).is_integer()


def _among(cells: pd.Series, labels: pd.Index) -> np.ndarray:
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iu" and labels.dtype.kind in "iu":
        return np.isin(cells.to_numpy(), labels.to_numpy())
    return cells.isin(labels).to_numpy(dtype=bool)


def _buses(net: pandapowerNet, table: str) -> Iterator[Problem]:
    for name in _BUS_COLUMNS.get(table, ()):
        bad = ~_among(net[table][name], net.bus.index)
        remedy = "Connect the element to a bus of net.bus, or drop it"
        yield from at(net[table], table, name, bad, "there is no such bus", remedy)


def _switches(net: pandapowerNet) -> Iterator[Problem]:
    frame = net.switch
    bus, element = native(frame, "bus"), frame["element"]
    kind = frame["et"].to_numpy(dtype=object, na_value="")
    known = np.zeros(len(frame), dtype=bool)
    for code, table in SWITCHED_TABLES.items():
        mine = kind == code
        known |= mine
        if not mine.any() or not net[table].index.is_unique:
            continue
        exists = _among(element, net[table].index)
        remedy = f"Point the switch at a row of net.{table}, or drop it"
        yield from at(
            frame, "switch", "element", mine & ~exists, f"there is no such {table}", remedy
        )
        if table != "bus":
            astray = mine & exists
            row = net[table].index.get_indexer(element[astray])
            ends = [native(net[table], end)[row] for end in BRANCH_ENDS[table]]
            astray[astray.copy()] = np.all(np.array(ends) != bus[astray], axis=0)
            problem = f"the switch's {table} does not end at this bus"
            yield from at(frame, "switch", "bus", astray, problem, "Move it to one of the ends")
    yield from at(frame, "switch", "et", ~known, "unknown kind of switch", "Write b, l, t or t3")
