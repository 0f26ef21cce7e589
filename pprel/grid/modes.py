"""The failure modes: each kind of failure that has a rate, on each part. One reading for all."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import name_rows
from pprel.data.columns import failures_per_yr, in_use, native, values
from pprel.data.schema import FAILING_TABLES
from pprel.errors import InputError
from pprel.grid.elements import Rows, refuse_rows, rows_of
from pprel.grid.failures import NOTHING, Fault, Parts
from pprel.grid.model import Grid

KINDS = ("permanent", "transient", "short_outage", "spurious", "common_mode")
PERMANENT, TRANSIENT, SHORT_OUTAGE, SPURIOUS, COMMON = range(len(KINDS))
COMMON_MODE = "common_mode"  # stands for a table in the rows of a group


@dataclass(frozen=True, eq=False)
class Rates(Rows):
    """One entry a mode. `kind` and `group` tell apart those of one row."""

    kind: np.ndarray  # position in KINDS
    group: np.ndarray  # the label of a common mode
    per_yr: np.ndarray
    repair_h: np.ndarray  # NaN only where the study can do without
    repair_law: np.ndarray
    repair_shape: np.ndarray


@dataclass(frozen=True, eq=False)
class Modes(Rates):
    """The modes of a distribution study."""

    circuit: np.ndarray
    fault: np.ndarray  # position in the list of distinct faults


class Outages(NamedTuple):
    """The modes of some parts, by kind: permanent, transient, short outages, then common modes."""

    rates: Rates
    members: list[tuple[int, ...]]  # by mode, the parts that it takes out


def read_outages(net: pandapowerNet, parts: Rows, *, needs_repair_h: bool = True) -> Outages:
    """Each part is one circuit, and fails by itself. A group takes out all its circuits at once."""
    can_fail = np.flatnonzero(np.isin(parts.table, FAILING_TABLES))
    rows = parts.take(can_fail)
    found = [*_own(net, rows, needs_repair_h), *_common(net, rows, needs_repair_h)]
    members = [own for _, sets in found for own in zip(*can_fail[sets.T].tolist(), strict=True)]
    return Outages(Rates(**_joined([(columns, len(sets)) for columns, sets in found])), members)


def compile_modes(
    net: pandapowerNet, grid: Grid, parts: Parts, *, located: bool
) -> tuple[Modes, list[Fault]]:
    """The modes of a distribution study, and the distinct faults that they cause."""
    rates, members = read_outages(net, parts)
    faults = [
        _group_fault(parts, list(own), hours)
        if kind == COMMON
        else parts.fault(own[0], transient=kind == TRANSIENT, repair_h=hours, located=located)
        for own, kind, hours in zip(
            members, rates.kind.tolist(), rates.repair_h.tolist(), strict=True
        )
    ]
    circuit = np.where(rates.kind == COMMON, 0, parts.circuit[[own[0] for own in members]])
    spurious, spurious_circuit, openings = _spurious(net, grid)
    columns = _joined([(vars(rates), len(rates)), (spurious, len(openings))])
    columns["circuit"] = np.r_[circuit, spurious_circuit]
    order = np.argsort(columns["kind"], kind="stable")
    faults += openings
    distinct: dict[Fault, int] = {}
    fault = [distinct.setdefault(faults[mode], len(distinct)) for mode in order.tolist()]
    columns = {name: column[order] for name, column in columns.items()}
    return Modes(**columns, fault=np.array(fault, dtype=np.int64)), list(distinct)


_Columns = dict[str, Any]
_Found = tuple[_Columns, np.ndarray]  # the array has a row of parts for each mode


def _joined(pieces: list[tuple[_Columns, int]]) -> _Columns:
    return {
        field.name: np.concatenate([np.broadcast_to(own[field.name], n) for own, n in pieces])
        for field in fields(Rates)
    }


def _read(net: pandapowerNet, rows: Rows, name: str, dtype: type = float) -> np.ndarray:
    return rows.gather(lambda table: values(net, table, name), dtype)


def _columns(net: pandapowerNet, rows: Rows, kind: int, **others: Any) -> _Columns:
    return {
        "table": rows.table,
        "row": rows.row,
        "index": rows.index,
        "kind": kind,
        "group": np.array("", object),
        "repair_law": _read(net, rows, "rel_repair_law", object),
        "repair_shape": _read(net, rows, "rel_repair_shape"),
    } | others


def _own(net: pandapowerNet, parts: Rows, needs_repair_h: bool) -> Iterator[_Found]:
    def only(table: str, by_row: np.ndarray) -> np.ndarray:
        return parts.gather(lambda other: by_row if other == table else np.zeros(len(net[other])))

    transients = values(net, "line", "rel_transients_per_km_yr") * native(net.line, "length_km", 0)
    short_per_yr = only("ext_grid", values(net, "ext_grid", "rel_short_outages_per_yr"))
    short_h = only("ext_grid", values(net, "ext_grid", "rel_short_outage_h"))
    text = "{}: rel_short_outages_per_yr has no length. Give rel_short_outage_h."
    refuse_rows(parts, (short_per_yr > 0) & np.isnan(short_h) & needs_repair_h, text)
    permanent_per_yr = parts.gather(lambda table: failures_per_yr(net, table))
    for kind, per_yr, repair_h in [
        (PERMANENT, permanent_per_yr, _read(net, parts, "rel_repair_h")),
        (TRANSIENT, only("line", transients), np.zeros(len(parts))),
        (SHORT_OUTAGE, short_per_yr, short_h),
    ]:
        chosen = np.flatnonzero(per_yr > 0)
        own = _columns(
            net, parts.take(chosen), kind, per_yr=per_yr[chosen], repair_h=repair_h[chosen]
        )
        if kind == TRANSIENT:
            own["repair_law"] = np.array("constant", object)
        yield own, chosen[:, None]


def opening(grid: Grid, device: int) -> Fault:
    """A device opens by itself. It is closed again once repaired, or else after switching."""
    devices = grid.devices
    repair_h = devices.repair_h[device]
    hours = devices.switching_h[device] if np.isnan(repair_h) else repair_h
    return Fault((), (), False, float(hours), opens=device)


def _spurious(net: pandapowerNet, grid: Grid) -> tuple[_Columns, np.ndarray, list[Fault]]:
    devices = grid.devices
    chosen = np.flatnonzero((devices.spurious_per_yr > 0) & devices.normally_closed)
    rows, faults = devices.take(chosen), [opening(grid, device) for device in chosen.tolist()]
    hours = np.array([fault.repair_h for fault in faults])
    own = _columns(net, rows, SPURIOUS, per_yr=devices.spurious_per_yr[chosen], repair_h=hours)
    own["repair_law"][np.isnan(devices.repair_h[chosen])] = "constant"
    if not len(chosen):
        return own, chosen, faults
    of_row = pd.DataFrame({"table": rows.table, "row": rows.row}).groupby(["table", "row"])
    return own, of_row.cumcount().to_numpy(), faults


def _group_fault(parts: Parts, members: list[int], hours: float) -> Fault:
    sections = tuple(sorted(set(parts.sections[members].ravel().tolist()) - {NOTHING}))
    return Fault(
        sections, tuple(sorted(set(parts.unit[members].tolist()) - {NOTHING})), False, hours
    )


def _common(net: pandapowerNet, parts: Rows, needs_repair_h: bool) -> Iterator[_Found]:
    """A group's data comes from the tables, so it is the same whichever parts a study has."""
    label = _read(net, parts, "rel_common_mode", object)
    text = "{}: rel_common_per_yr has no group. Give its members the same rel_common_mode."
    refuse_rows(parts, (label == "") & (_read(net, parts, "rel_common_per_yr") > 0), text)
    if not (groups := sorted(set(label) - {""})):
        return
    rows = rows_of(
        net, {t: np.flatnonzero(values(net, t, "rel_common_mode") != "") for t in FAILING_TABLES}
    )
    row_label = _read(net, rows, "rel_common_mode", object)
    used = rows.gather(lambda table: in_use(net, table), bool)
    names = ("rel_common_per_yr", "rel_common_repair_h", "rel_repair_h")
    cells = np.array([_read(net, rows, name) for name in names])
    for number, group in enumerate(groups):
        per_yr, common_h, own_h = (_given(row, row_label == group, used) for row in cells)
        rate = _agreed(group, names[0], per_yr, needed=True)
        hours = common_h if len(common_h) else own_h[-1:]
        repair_h = _agreed(group, names[1], hours, needed=needs_repair_h)
        if rate > 0:
            members = np.flatnonzero(label == group)
            own = {"table": np.array(COMMON_MODE, object), "row": number, "index": number}
            own |= {"group": np.array(group, object), "per_yr": rate, "repair_h": repair_h}
            yield _columns(net, parts.take(members[:1]), COMMON, **own), members[None]


def _given(cells: np.ndarray, members: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The distinct values in rising order. Members out of service speak only if no other does."""
    given = members & ~np.isnan(cells)
    return np.unique(cells[given & used if (given & used).any() else given])


def _agreed(group: str, name: str, given: np.ndarray, *, needed: bool) -> float:
    if len(given) > 1:
        raise InputError(
            f"Common mode {group!r} has several values of {name}: {name_rows(given)}. Keep one, or "
            "give separate groups separate labels."
        )
    if needed and not len(given):
        raise InputError(f"Common mode {group!r} has no {name}. Give it on one of its members.")
    return float(given[0]) if len(given) else np.nan
