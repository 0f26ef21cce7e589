"""The failure modes: each kind of failure that has a rate, on each part."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import name_rows
from pprel.data.columns import failures_per_yr, values
from pprel.errors import InputError
from pprel.grid.elements import Rows, column
from pprel.grid.failures import NOTHING, Fault, Parts
from pprel.grid.model import Grid

KINDS = ("permanent", "transient", "short_outage", "spurious", "common_mode")
COMMON_MODE = "common_mode"  # stands for a table in the rows of a group


@dataclass(frozen=True, eq=False)
class Modes(Rows):
    """One entry a mode. `circuit`, `kind` and `group` tell apart those of one row."""

    circuit: np.ndarray
    kind: np.ndarray  # position in KINDS
    group: np.ndarray  # the label of a common mode
    per_yr: np.ndarray
    repair_h: np.ndarray
    repair_law: np.ndarray
    repair_shape: np.ndarray
    fault: np.ndarray  # position in the list of distinct faults


Found = tuple[dict[str, Any], list[Fault]]


def compile_modes(
    net: pandapowerNet, grid: Grid, parts: Parts, *, located: bool
) -> tuple[Modes, list[Fault]]:
    """The modes, and the distinct faults that they cause."""
    found = [*_of_parts(net, parts, located), _spurious(net, grid), *_common(net, parts)]
    distinct: dict[Fault, int] = {}
    fault = [distinct.setdefault(one, len(distinct)) for _, faults in found for one in faults]
    columns = {
        field.name: np.concatenate([np.broadcast_to(c[field.name], len(f)) for c, f in found])
        for field in fields(Modes)[:-1]
    }
    return Modes(**columns, fault=np.array(fault, dtype=np.int64)), list(distinct)


def _read(net: pandapowerNet, rows: Rows, name: str, dtype: type = float) -> np.ndarray:
    return rows.gather(lambda table: values(net, table, name), dtype)


def _columns(rows: Rows, chosen: np.ndarray, kind: str, **others: Any) -> dict[str, Any]:
    own = {name: getattr(rows, name)[chosen] for name in ("table", "row", "index")}
    return own | {"kind": KINDS.index(kind), "group": np.array("", object)} | others


def _of_parts(net: pandapowerNet, parts: Parts, located: bool) -> Iterator[Found]:
    def only(table: str, by_row: np.ndarray) -> np.ndarray:
        return parts.gather(lambda other: by_row if other == table else np.zeros(len(net[other])))

    transients = values(net, "line", "rel_transients_per_km_yr") * column(net.line, "length_km", 0)
    law, shape = _read(net, parts, "rel_repair_law", object), _read(net, parts, "rel_repair_shape")
    for kind, per_yr, repair_h in [
        (
            "permanent",
            parts.gather(lambda table: failures_per_yr(net, table)),
            _read(net, parts, "rel_repair_h"),
        ),
        ("transient", only("line", transients), np.zeros(len(parts))),
        (
            "short_outage",
            only("ext_grid", values(net, "ext_grid", "rel_short_outages_per_yr")),
            only("ext_grid", values(net, "ext_grid", "rel_short_outage_h")),
        ),
    ]:
        chosen, transient = np.flatnonzero(per_yr > 0), kind == "transient"
        if kind == "short_outage" and np.isnan(repair_h[chosen]).any():
            rows = name_rows(parts.index[chosen[np.isnan(repair_h[chosen])]])
            raise InputError(
                f"ext_grid {rows}: rel_short_outages_per_yr has no length. Give rel_short_outage_h."
            )
        yield (
            _columns(
                parts,
                chosen,
                kind,
                circuit=parts.circuit[chosen],
                per_yr=per_yr[chosen],
                repair_h=repair_h[chosen],
                repair_law=np.array("constant", object) if transient else law[chosen],
                repair_shape=shape[chosen],
            ),
            [
                parts.fault(part, transient=transient, repair_h=hours, located=located)
                for part, hours in zip(chosen.tolist(), repair_h[chosen].tolist(), strict=True)
            ],
        )


def opening(grid: Grid, device: int) -> Fault:
    """A device opens by itself. It is closed again once repaired, or else after switching."""
    devices = grid.devices
    repair_h = devices.repair_h[device]
    hours = devices.switching_h[device] if np.isnan(repair_h) else repair_h
    return Fault((), (), False, float(hours), opens=device)


def _spurious(net: pandapowerNet, grid: Grid) -> Found:
    devices = grid.devices
    chosen = np.flatnonzero((devices.spurious_per_yr > 0) & devices.normally_closed)
    rows = Rows(devices.table[chosen], devices.row[chosen], devices.index[chosen])
    faults = [opening(grid, device) for device in chosen.tolist()]
    law = _read(net, rows, "rel_repair_law", object)
    of_row = pd.DataFrame({"table": rows.table, "row": rows.row}).groupby(["table", "row"])
    columns = _columns(
        devices,
        chosen,
        "spurious",
        circuit=of_row.cumcount().to_numpy() if len(chosen) else 0,
        per_yr=devices.spurious_per_yr[chosen],
        repair_h=np.array([fault.repair_h for fault in faults]),
        repair_law=np.where(np.isnan(devices.repair_h[chosen]), "constant", law),
        repair_shape=_read(net, rows, "rel_repair_shape"),
    )
    return columns, faults


def _common(net: pandapowerNet, parts: Parts) -> Iterator[Found]:
    label = _read(net, parts, "rel_common_mode", object)
    per_yr = _read(net, parts, "rel_common_per_yr")
    if (alone := np.flatnonzero((label == "") & (per_yr > 0))).size:
        raise InputError(
            f"{parts.table[alone[0]]} {parts.index[alone[0]]}: rel_common_per_yr has no group. "
            "Give its members the same rel_common_mode."
        )
    for number, group in enumerate(sorted(set(label) - {""})):
        members = np.flatnonzero(label == group)
        rows = Rows(parts.table[members], parts.row[members], parts.index[members])
        rate = _agreed(group, "rel_common_per_yr", per_yr[members], np.nan)
        longest_h = np.fmax.reduce(_read(net, rows, "rel_repair_h"))
        hours = _agreed(
            group, "rel_common_repair_h", _read(net, rows, "rel_common_repair_h"), longest_h
        )
        if rate > 0:
            sections = tuple(sorted(set(parts.sections[members].ravel().tolist()) - {NOTHING}))
            units = tuple(sorted(set(parts.unit[members].tolist()) - {NOTHING}))
            columns = {
                "table": np.array(COMMON_MODE, object),
                "row": number,
                "index": number,
                "circuit": 0,
                "kind": KINDS.index(COMMON_MODE),
                "group": np.array(group, object),
                "per_yr": rate,
                "repair_h": hours,
                "repair_law": _read(net, rows, "rel_repair_law", object)[:1],
                "repair_shape": _read(net, rows, "rel_repair_shape")[0],
            }
            yield columns, [Fault(sections, units, False, hours)]


def _agreed(group: str, name: str, cells: np.ndarray, otherwise: float) -> float:
    given = np.unique(cells[~np.isnan(cells)])
    if len(given) > 1:
        raise InputError(
            f"Common mode {group!r} has several values of {name}: {name_rows(given)}. Keep one, or "
            "give separate groups separate labels."
        )
    if not len(given) and np.isnan(otherwise):
        raise InputError(f"Common mode {group!r} has no {name}. Give it on one of its members.")
    return float(given[0] if len(given) else otherwise)
