"""Guess the breakers, fuses and sectionalisers that a net is drawn without."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from pprel.data import guesses, schema
from pprel.data.columns import given, in_service, native, values
from pprel.data.typical.layout import (
    HV,
    LV,
    MV,
    TRANSFORMER_TABLES,
    Survey,
    buses,
    couplers,
    groups,
    trafo_kinds,
)
from pprel.data.validation.structure import SWITCHED_TABLES

Fill = tuple[str, str, np.ndarray, Any]  # table, column, row mask, one value or one a row

_SWITCH_CODES = {table: code for code, table in SWITCHED_TABLES.items()}
_DEVICE_ENDS = {"rel_device_from": slice(0, 1), "rel_device_to": slice(1, None)}
_INJECTIONS = ("ext_grid", *schema.UNIT_TABLES, *schema.LOAD_TABLES)
_BREAKERS = ("breaker", "recloser")
_LEAST_STEP_DOWN = 1.2  # a smaller ratio is a voltage regulator along a feeder


@dataclass(frozen=True)
class _Ends:
    """The `switch` rows on a branch table: `switch[k]` is at end `end[k]` of branch `row[k]`."""

    switch: np.ndarray
    row: np.ndarray
    end: np.ndarray
    shape: tuple[int, ...]

    def having(self, switches: np.ndarray) -> np.ndarray:
        """Which branch ends have one of the masked switches."""
        found = np.zeros(self.shape, dtype=bool)
        chosen = switches[self.switch]
        found[self.row[chosen], self.end[chosen]] = True
        return found

    def switches_at(self, ends: np.ndarray, count: int) -> np.ndarray:
        """Which of the `count` switches are at the masked branch ends."""
        found = np.zeros(count, dtype=bool)
        found[self.switch] = ends[self.row, self.end]
        return found


class Switchgear:
    """The devices that a net has, and the ones that it should have."""

    def __init__(self, net: pandapowerNet, layout: Survey) -> None:
        self.net, self.layout = net, layout
        self.role = values(net, "switch", "rel_role")
        self.closed = native(net.switch, "closed", 1) > 0
        self.protective = np.isin(self.role, schema.PROTECTIVE_ROLES)
        self.every = np.ones(len(self.role), dtype=bool)
        self.coupler_rows, self.coupler_buses = couplers(net)
        self.vn_kv = native(net.bus, "vn_kv")
        self.feeds = self._feeds(self.closed[self.coupler_rows])

    def fills(self) -> Iterator[Fill]:
        """The cells to fill. The net is only read."""
        for table in (table for table in schema.BRANCH_TABLES if len(self.net[table])):
            ends, wanted = self._ends(table), self._wanted(table)
            yield from self._protection(table, ends, wanted)
            if table == "line":
                yield from self._sectionalisers(ends, wanted)
        bus_on = in_service(self.net.bus)[self.layout.ends["line"]].all(axis=1)
        yield "line", "rel_tie", ~in_service(self.net.line) & bus_on, True

    def misplaced(
        self, records: dict[str, guesses.Record]
    ) -> Iterator[tuple[str, str, np.ndarray]]:
        """The guessed cells that their place no longer calls for, whatever is open or off."""

        def held(table: str, name: str) -> np.ndarray:
            none = np.zeros(len(self.net[table]), bool)
            return records[table].in_force(name) if table in records else none

        feeds = self._feeds(self.every[self.coupler_rows]) if len(self.coupler_rows) else self.feeds
        role_at_switch = self.role.copy()
        for table in (table for table in schema.BRANCH_TABLES if len(self.net[table])):
            ends, wanted = self._ends(table), self._roles(table, feeds)
            role_at_switch[ends.switch] = wanted[ends.row, ends.end]
            if table not in records or not records[table].names((*_DEVICE_ENDS, "rel_remote")):
                continue
            guessed = {name: held(table, name) for name in (*_DEVICE_ENDS, "rel_remote")}
            yield from self._misplaced_devices(table, ends, wanted, guessed)
        yield "switch", "rel_role", held("switch", "rel_role") & (role_at_switch != self.role)
        breaks = np.isin(self.role, _BREAKERS) & np.isin(role_at_switch, _BREAKERS)
        yield "switch", "rel_remote", held("switch", "rel_remote") & ~breaks

    def _misplaced_devices(
        self, table: str, ends: _Ends, wanted: np.ndarray, guessed: dict[str, np.ndarray]
    ) -> Iterator[tuple[str, str, np.ndarray]]:
        device = self._declared(table)
        fits = (device == wanted) & ~ends.having(self.protective)
        if table == "line":  # its sectionalisers share their switching time, so they go together
            is_mv = self.layout.level[self.layout.ends[table]] == MV
            plain = device == "switch"
            fits |= plain & (is_mv & (self._wanted(table) == "") | ~plain).all(axis=1)[:, None]
        # A branch's `rel_remote` acts on both its devices, unless they have a time of their own.
        other = (device != "") & ~((wanted == "breaker") & np.isin(device, _BREAKERS))
        not_remote = other.any(axis=1) & ~given(self.net, table, "rel_switching_h")
        for name, side in _DEVICE_ENDS.items():
            rows = guessed[name] & ~fits[:, side].any(axis=1)
            not_remote |= rows
            yield table, name, rows
        yield table, "rel_remote", guessed["rel_remote"] & not_remote

    def _feeds(self, coupled: np.ndarray) -> np.ndarray:
        """By bus, how many sources and transformers feed it directly. With any, it is a busbar."""
        net = self.net
        node = groups(len(net.bus), self.coupler_buses[coupled])
        fed = [buses(net, "ext_grid"), buses(net, "gen")[native(net.gen, "slack", 0) > 0]]
        for table in TRANSFORMER_TABLES:
            fed.append(self.layout.ends[table][self._steps_down(table) & ~self._high_side(table)])
        return np.bincount(node[np.concatenate(fed)], minlength=len(node))[node]

    @cached_property
    def _bays(self) -> tuple[np.ndarray, np.ndarray]:
        """Buses joined by plain switches, and those where a bus-bus breaker guards one branch."""
        rows, pairs = self.coupler_rows, self.coupler_buses
        bay = groups(len(self.net.bus), pairs[self.closed[rows] & ~self.protective[rows]])
        attached = [ends.ravel() for ends in self.layout.ends.values()]
        attached += [buses(self.net, table) for table in _INJECTIONS]
        alone = np.bincount(bay[np.concatenate(attached)], minlength=len(bay))[bay] == 1
        return bay, alone & np.isin(bay, bay[pairs[self.protective[rows] & self.closed[rows]]])

    def _high_side(self, table: str) -> np.ndarray:
        """By end. An impedance may be drawn either way round."""
        vn_kv = self.vn_kv[self.layout.ends[table]]
        high = vn_kv.argmax(axis=1) * (table == "impedance")
        return np.arange(vn_kv.shape[1]) == high[:, None]

    def _steps_down(self, table: str) -> np.ndarray:
        """By row, as a column."""
        vn_kv = self.vn_kv[self.layout.ends[table]]
        vn_kv = np.sort(vn_kv)[:, ::-1] if table == "impedance" else vn_kv
        return vn_kv[:, :1] >= _LEAST_STEP_DOWN * vn_kv[:, -1:]

    def _ends(self, table: str) -> _Ends:
        net, bus = self.net, self.layout.ends[table]
        switch = np.flatnonzero(net.switch["et"] == _SWITCH_CODES.get(table, ""))
        row = net[table].index.get_indexer(net.switch["element"].iloc[switch])
        end = np.argmax(bus[row] == buses(net, "switch")[switch, None], axis=1)
        return _Ends(switch, row, end, bus.shape)

    def _wanted(self, table: str) -> np.ndarray:
        """The roles by end, as the net is switched: a line out of service heads no feeder."""
        roles = self._roles(table, self.feeds)
        if table == "line":
            below_hv = self.layout.level[self.layout.ends[table]] != HV
            roles[below_hv & ~in_service(self.net.line)[:, None]] = ""
        return roles

    def _roles(self, table: str, feeds: np.ndarray) -> np.ndarray:
        """The protection that each branch end calls for."""
        bus = self.layout.ends[table]
        level, head = self.layout.level[bus], feeds[bus] > 0
        if table == "line":
            return np.select([(level == HV) | head & (level == MV), head], ["breaker", "fuse"], "")
        kind = trafo_kinds(self.layout, table)[:, None]
        substation = (kind == "hv_trafo") | self._steps_down(table)
        fused = self._high_side(table) | (feeds[bus] > 1) & (level == LV)
        small = kind == "distribution_trafo"
        return np.select([substation & ~small, substation & fused], ["breaker", "fuse"], "")

    def _declared(self, table: str) -> np.ndarray:
        """The role of the device that each end's `rel_device_*` names."""
        sides = [values(self.net, table, name) for name in _DEVICE_ENDS]
        return np.column_stack(sides + sides[1:] * (table == "trafo3w"))

    def _protection(self, table: str, ends: _Ends, wanted: np.ndarray) -> Iterator[Fill]:
        """An end that needs protection gets it on its switch, or else as a device of the branch."""
        net, bus, count = self.net, self.layout.ends[table], len(self.role)
        device, (bay, behind_breaker) = self._declared(table), self._bays
        guarded = ends.having(self.protective) | behind_breaker[bus]
        bare = (wanted != "") & ~guarded & ~np.isin(device, schema.PROTECTIVE_ROLES)
        breakers = self.protective & (self.role != "fuse")
        for role in ("breaker", "fuse"):
            promoted = ends.switches_at(bare & (wanted == role), count)
            promoted &= ~given(net, "switch", "rel_role")
            breakers |= promoted & (role == "breaker")
            yield "switch", "rel_role", promoted, role
            for name, side in _DEVICE_ENDS.items():
                rows = (bare & ~ends.having(self.every) & (wanted == role))[:, side].any(axis=1)
                rows &= ~given(net, table, name)
                device[rows, side] = role
                yield table, name, rows, role
        in_substation = wanted == "breaker"
        remote = ends.switches_at(in_substation, count)
        bays = bay[bus[in_substation & behind_breaker[bus]]]
        remote[self.coupler_rows] = np.isin(bay[self.coupler_buses], bays).any(axis=1)
        yield self._remote("switch", remote & breakers)
        # A branch's `rel_remote` acts on both its devices, so both must be such breakers.
        fits = in_substation & np.isin(device, _BREAKERS)
        yield self._remote(table, fits.any(axis=1) & (fits | (device == "")).all(axis=1))

    def _remote(self, table: str, rows: np.ndarray) -> Fill:
        return table, "rel_remote", rows & ~given(self.net, table, "rel_switching_h"), True

    def _sectionalisers(self, ends: _Ends, wanted: np.ndarray) -> Iterator[Fill]:
        """Manual switches at both ends of MV lines, in grids that have none along their feeders."""
        net, layout, bus = self.net, self.layout, self.layout.ends["line"]
        behind_breaker = self._bays[1]
        is_tie = ends.having(~self.closed).any(axis=1) | ~in_service(net.line)
        along = (layout.level[bus] == MV) & (wanted == "") & ~is_tie[:, None]
        isolating = ("switch", "breaker")
        guessed = np.column_stack([guesses.in_force(net, "line", name) for name in _DEVICE_ENDS])
        own = np.where(guessed, "", self._declared("line"))
        drawn = ends.having(np.isin(self.role, isolating)) | np.isin(own, isolating)
        coupled = self.coupler_buses[self.closed[self.coupler_rows], 0]
        coupled = coupled[(layout.level[coupled] == MV) & (self.feeds[coupled] == 0)]
        coupled = coupled[~behind_breaker[coupled] & np.isin(coupled, bus)]
        equipped = np.isin(layout.grid, layout.grid[np.r_[bus[along & drawn], coupled]])
        # A sectionaliser would share the switching time of another device of its line.
        has_device = (wanted != "") & ~ends.having(self.every) & ~behind_breaker[bus]
        alone = ~(has_device | (own != "")).any(axis=1)
        needed = along & ~equipped[bus] & ~ends.having(self.every) & alone[:, None]
        for end, name in enumerate(_DEVICE_ENDS):
            yield "line", name, needed[:, end], "switch"
