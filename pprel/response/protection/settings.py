"""Read relay and fuse settings from the `rel_*` columns and from `net.protection`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from math import inf
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.std_types import basic_fuse_std_types

from pprel.core.assumptions import Kind, Note, name_rows
from pprel.data import schema
from pprel.data.columns import given, values
from pprel.errors import InputError
from pprel.grid.devices import Devices
from pprel.grid.roles import protection_objects
from pprel.response.protection.relays import (
    INVERSE_CURVES,
    Definite,
    Inverse,
    Melting,
    Relay,
    Stage,
)
from pprel.solvers.short_circuit import KINDS

_NAMES = ("rel_clearing_s", *(column.name for column in schema.GROUPS["Relay and fuse settings"]))
_PICKUPS = ("rel_pickup_ka", "rel_earth_pickup_ka", "rel_instant_ka", "rel_fuse_type")
_DEFAULTS: dict[str, Any] = {name: schema.COLUMNS[name].default for name in _NAMES}
Cells = dict[str, Any]


class RelaySettings:
    """`relays` holds the devices that have settings; the arrays are by device."""

    def __init__(self, net: pandapowerNet, devices: Devices) -> None:
        self._net, self._devices = net, devices
        self._fuses: dict[str, Melting] = {}
        self._remarks: dict[tuple[Kind, str, str], list[int]] = defaultdict(list)
        self.relays: dict[int, Relay] = {}
        self.clearing_s = np.full(len(devices), _DEFAULTS["rel_clearing_s"])
        objects = self._objects()
        for table in schema.DEVICE_TABLES:
            if any(name in net[table] for name in _NAMES) or (table == "switch" and objects):
                self._read(table, objects if table == "switch" else {})

        self.phase_ka, self.earth_ka = np.full((2, len(devices)), inf)  # the lowest pickups
        self.by_zone = {kind: devices.protects.copy() for kind in KINDS}
        for device, relay in self.relays.items():
            self.phase_ka[device] = min((stage.pickup_ka for stage in relay.phase), default=inf)
            self.earth_ka[device] = min((stage.pickup_ka for stage in relay.earth), default=inf)
            for kind in KINDS:
                self.by_zone[kind][device] = kind in relay.zone_kinds

    def notes(self) -> list[Note]:
        """The settings that were not taken as they stand."""
        return [
            Note(kind, table, f"{text}: {table} {name_rows(dict.fromkeys(rows))}.")
            for (kind, table, text), rows in self._remarks.items()
        ]

    def _objects(self) -> dict[int, list[Any]]:
        found = defaultdict(list)
        for label, kind, device in protection_objects(self._net):
            if not kind:
                text = "Neither an OCRelay nor a Fuse, so not read"
                self._remarks["warning", "protection", text].append(label)
            elif device.switch_index not in self._net.switch.index:
                raise InputError(
                    f"protection {label} acts on switch {device.switch_index}, which does not "
                    "exist. Correct its switch_index, or drop the row."
                )
            else:
                found[device.switch_index].append((label, kind, device))
        return found

    def _read(self, table: str, objects: dict[int, list[Any]]) -> None:
        net, devices = self._net, self._devices
        value = {name: values(net, table, name) for name in _NAMES}
        filled = {name: given(net, table, name) for name in _NAMES}
        own = np.flatnonzero((devices.table == table) & devices.protects)
        self.clearing_s[own] = value["rel_clearing_s"][devices.row[own]]
        is_set = np.any([filled[name] for name in _NAMES[1:]], axis=0)
        for row in np.flatnonzero(is_set | net[table].index.isin(list(objects))).tolist():
            index, here = int(net[table].index[row]), own[devices.row[own] == row]
            cells = {name: value[name][row] for name in _NAMES if filled[name][row]}
            if not len(here):
                text = "Settings have no effect where no breaker, recloser or fuse is in service"
                self._remarks["warning", table, text].append(index)
            for device in here.tolist():
                mine = _share(cells, devices.role[device], set(devices.role[here]))
                if relay := self._relay(table, index, mine, objects.get(index, [])):
                    self.relays[device] = relay

    def _relay(self, table: str, index: int, cells: Cells, objects: list[Any]) -> Relay | None:
        if objects and cells.keys() & {"rel_pickup_ka", "rel_fuse_type"}:
            self._remarks["method", table, "The columns replace net.protection"].append(index)
            objects = []
        if not objects and "rel_pickup_ka" not in cells and "rel_earth_pickup_ka" not in cells:
            if cells.keys() & {"rel_relay_curve", "rel_tms"} or (
                "rel_direction" in cells and not cells.keys() & _PICKUPS
            ):
                text = "A curve or a direction has no effect without rel_pickup_ka"
                self._remarks["warning", table, text].append(index)
            if not cells.keys() & _PICKUPS:
                return None
        phase: list[Stage] = []
        relays = [self._relay_cells(label, o) for label, kind, o in objects if kind == "OCRelay"]
        for defaults in relays or [{}]:
            merged = _DEFAULTS | defaults | cells
            phase += _phase_stages(merged)
        phase += [self._fuse_object(label, o) for label, kind, o in objects if kind == "Fuse"]
        if "rel_fuse_type" in cells:
            phase.append(self._fuse(cells["rel_fuse_type"], f"{table} {index}, rel_fuse_type"))
        earth = tuple(_main_stage(merged, "rel_earth_pickup_ka"))
        timed = objects or cells.keys() & {"rel_pickup_ka", "rel_fuse_type"}
        zone_kinds = () if timed else KINDS[:2] if earth else KINDS
        return Relay(tuple(phase), earth, merged["rel_direction"], zone_kinds)

    def _relay_cells(self, label: int, relay: Any) -> Cells:
        """An OCRelay in the terms of the columns."""
        kind, cells = relay.oc_relay_type, {}
        if kind in ("DTOC", "IDTOC"):
            cells = {
                "rel_pickup_ka" if kind == "DTOC" else "middle_ka": relay.I_g,
                "rel_clearing_s": relay.t_g,
                "rel_instant_ka": self._high_set_ka(label, relay),
                "rel_instant_s": relay.t_gg,
            }
        if kind in ("IDMT", "IDTOC"):
            cells |= {"rel_pickup_ka": relay.I_s, "rel_tms": relay.tms, "delay_s": relay.t_grade}
        numbers = np.array(list(cells.values()), dtype=float)
        curve = "definite" if kind == "DTOC" else relay.curve_type
        known = bool(cells) and curve in ("definite", *INVERSE_CURVES)
        if not (known and (numbers >= 0).all() and cells["rel_pickup_ka"] > 0):
            raise InputError(
                f"protection {label}: the {kind} relay has a missing or invalid setting. "
                f"Correct it, or give rel_pickup_ka on switch {relay.switch_index} in its place."
            )
        return cells | {"rel_relay_curve": curve}

    def _high_set_ka(self, label: int, relay: Any) -> float:
        """pandapower 3.5 stores a manual I_g in the place of I_gg."""
        manual = relay.pickup_current_manual
        if isinstance(manual, pd.DataFrame) and "I_gg" in manual and relay.I_gg == relay.I_g:
            meant_ka = manual["I_gg"][manual["I_g"] == relay.I_g]
            if "switch_id" in manual:
                meant_ka = meant_ka[manual["switch_id"] == relay.switch_index]
            if meant_ka.nunique() == 1 and meant_ka.iloc[0] != relay.I_gg:
                text = "I_gg is taken from pickup_current_manual, as the object holds I_g for it"
                self._remarks["method", "protection", text].append(label)
                return float(meant_ka.iloc[0])
        return relay.I_gg

    def _fuse_object(self, label: int, fuse: Any) -> Melting:
        curves = self._net.get("characteristic", pd.DataFrame())
        if fuse.characteristic_index not in curves.index:
            return self._fuse(fuse.fuse_type, f"protection {label}")
        curve = curves.at[fuse.characteristic_index, "object"]
        points = np.array([curve.x_vals, curve.y_vals], dtype=float)
        if type(curve).__name__ == "LogSplineCharacteristic":
            points = 10**points
        return _melting(*points.tolist(), place=f"protection {label}")

    def _fuse(self, name: str, place: str) -> Melting:
        if name not in self._fuses:
            types = basic_fuse_std_types() | self._net.std_types.get("fuse", {})
            if name not in types:
                near = get_close_matches(str(name), list(types), n=3, cutoff=0)
                raise InputError(
                    f"{place}: {name!r} is no fuse type. Add it to net.std_types['fuse'], or use "
                    f"one of pandapower's; the nearest are {name_rows(map(repr, near))}."
                )
            data = types[name]
            curve = next((c for c in ("avg", "min") if np.ndim(data.get(f"t_{c}"))), "total")
            self._fuses[name] = _melting(
                data.get(f"x_{curve}"), data.get(f"t_{curve}"), place=place
            )
        return self._fuses[name]


def _share(cells: Cells, role: str, roles: set[str]) -> Cells:
    """On a branch with a fuse and a breaker, each takes its own kind of setting."""
    if "fuse" not in roles or len(roles) == 1:
        return cells
    return {name: v for name, v in cells.items() if (name == "rel_fuse_type") == (role == "fuse")}


def _main_stage(cells: Cells, pickup: str) -> Iterator[Stage]:
    if cells[pickup] is None:
        return
    if cells["rel_relay_curve"] == "definite":
        yield Definite(cells[pickup], cells["rel_clearing_s"])
    else:
        up_to_ka = cells.get("middle_ka", inf) if pickup == "rel_pickup_ka" else inf
        curve, delay_s = cells["rel_relay_curve"], cells.get("delay_s", 0.0)
        yield Inverse(cells[pickup], curve, cells["rel_tms"], delay_s, up_to_ka)


def _phase_stages(cells: Cells) -> Iterator[Stage]:
    yield from _main_stage(cells, "rel_pickup_ka")
    if "middle_ka" in cells:
        yield Definite(cells["middle_ka"], cells["rel_clearing_s"])
    if cells["rel_instant_ka"] is not None:
        yield Definite(cells["rel_instant_ka"], cells["rel_instant_s"], "high-set stage")


def _melting(current_a: Sequence[float], time_s: Sequence[float], *, place: str) -> Melting:
    x, t = np.array(current_a, dtype=float, ndmin=1), np.array(time_s, dtype=float, ndmin=1)
    if len(x) != len(t) or len(x) < 2 or not ((np.diff(x, prepend=0) > 0) & (t > 0)).all():
        raise InputError(
            f"{place}: the fuse curve cannot be read. Give two or more points, with rising "
            "currents and times above zero."
        )
    t[(x.round(6) == 32) & (t.round(6) == 1675)] = 1.675  # a misprint in pandapower's HV 10A
    return Melting(x.tolist(), t.tolist())
