"""Guess the breakers, fuses and sectionalisers that a net is drawn without."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from pprel.data import guesses, schema
from pprel.data.columns import given, in_service, native, values
from pprel.data.typical.layout import HV, LV, MV, Survey, buses, couplers, groups, trafo_kinds
from pprel.data.validation.structure import SWITCHED_TABLES

Fill = tuple[str, str, np.ndarray, Any]  # table, column, row mask, one value or one a row

_SWITCH_CODES = {table: code for code, table in SWITCHED_TABLES.items()}
_DEVICE_ENDS = {"rel_device_from": slice(0, 1), "rel_device_to": slice(1, None)}
_INJECTIONS = ("ext_grid", *schema.UNIT_TABLES, *schema.LOAD_TABLES)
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
        self.busbar, self.parallel_feed = self._busbars()
        self.bay, self.behind_breaker = self._bays()

    def fills(self) -> Iterator[Fill]:
        """The cells to fill. The net is only read."""
        for table in ("line", "trafo", "trafo3w"):
            if len(self.net[table]):
                ends = self._ends(table)
                wanted = self._line_roles() if table == "line" else self._trafo_roles(table)
                yield from self._protection(table, ends, wanted)
                if table == "line":
                    yield from self._sectionalisers(ends, wanted)
        bus_on = in_service(self.net.bus)[self.layout.ends["line"]].all(axis=1)
        yield "line", "rel_tie", ~in_service(self.net.line) & bus_on, True

    def _busbars(self) -> tuple[np.ndarray, np.ndarray]:
        """The buses that a source or a transformer feeds directly, and those that several do."""
        net = self.net
        node = groups(len(net.bus), self.coupler_buses[self.closed[self.coupler_rows]])
        fed = [buses(net, "ext_grid"), buses(net, "gen")[native(net.gen, "slack", 0) > 0]]
        for table in ("trafo", "trafo3w"):
            fed.append(self.layout.ends[table][self._steps_down(table), 1:].ravel())
        feeds = np.bincount(node[np.concatenate(fed)], minlength=len(node))[node]
        return feeds > 0, feeds > 1

    def _bays(self) -> tuple[np.ndarray, np.ndarray]:
        """Buses joined by plain switches, and those where a bus-bus breaker guards one branch."""
        rows, pairs = self.coupler_rows, self.coupler_buses
        bay = groups(len(self.net.bus), pairs[self.closed[rows] & ~self.protective[rows]])
        attached = [ends.ravel() for ends in self.layout.ends.values()]
        attached += [buses(self.net, table) for table in _INJECTIONS]
        alone = np.bincount(bay[np.concatenate(attached)], minlength=len(bay))[bay] == 1
        return bay, alone & np.isin(bay, bay[pairs[self.protective[rows] & self.closed[rows]]])

    def _steps_down(self, table: str) -> np.ndarray:
        vn_kv = native(self.net.bus, "vn_kv")[self.layout.ends[table]]
        return vn_kv[:, 0] >= _LEAST_STEP_DOWN * vn_kv[:, -1]

    def _ends(self, table: str) -> _Ends:
        net, bus = self.net, self.layout.ends[table]
        switch = np.flatnonzero(net.switch["et"] == _SWITCH_CODES[table])
        row = net[table].index.get_indexer(net.switch["element"].iloc[switch])
        end = np.argmax(bus[row] == buses(net, "switch")[switch, None], axis=1)
        return _Ends(switch, row, end, bus.shape)

    def _line_roles(self) -> np.ndarray:
        bus = self.layout.ends["line"]
        level = self.layout.level[bus]
        head = self.busbar[bus] & in_service(self.net.line)[:, None]
        return np.select([(level == HV) | head & (level == MV), head], ["breaker", "fuse"], "")

    def _trafo_roles(self, table: str) -> np.ndarray:
        bus, kind = self.layout.ends[table], trafo_kinds(self.layout, table)[:, None]
        substation = (kind == "hv_trafo") | self._steps_down(table)[:, None]
        high_side = np.arange(bus.shape[1]) == 0
        fused = high_side | self.parallel_feed[bus] & (self.layout.level[bus] == LV)
        small = kind == "distribution_trafo"
        return np.select([substation & ~small, substation & fused], ["breaker", "fuse"], "")

    def _declared(self, table: str) -> np.ndarray:
        """The role of the device that each end's `rel_device_*` names."""
        sides = [values(self.net, table, name) for name in _DEVICE_ENDS]
        return np.column_stack(sides + sides[1:] * (table == "trafo3w"))

    def _protection(self, table: str, ends: _Ends, wanted: np.ndarray) -> Iterator[Fill]:
        """An end that needs protection gets it on its switch, or else as a device of the branch."""
        net, bus, count = self.net, self.layout.ends[table], len(self.role)
        device = self._declared(table)
        guarded = ends.having(self.protective) | self.behind_breaker[bus]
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
        bays = self.bay[bus[in_substation & self.behind_breaker[bus]]]
        remote[self.coupler_rows] = np.isin(self.bay[self.coupler_buses], bays).any(axis=1)
        yield self._remote("switch", remote & breakers)
        # A branch's `rel_remote` acts on both its devices, so both must be such breakers.
        fits = in_substation & np.isin(device, ("breaker", "recloser"))
        yield self._remote(table, fits.any(axis=1) & (fits | (device == "")).all(axis=1))

    def _remote(self, table: str, rows: np.ndarray) -> Fill:
        return table, "rel_remote", rows & ~given(self.net, table, "rel_switching_h"), True

    def _sectionalisers(self, ends: _Ends, wanted: np.ndarray) -> Iterator[Fill]:
        """Manual switches at both ends of MV lines, in grids that have none along their feeders."""
        net, layout, bus = self.net, self.layout, self.layout.ends["line"]
        is_tie = ends.having(~self.closed).any(axis=1) | ~in_service(net.line)
        along = (layout.level[bus] == MV) & (wanted == "") & ~is_tie[:, None]
        isolating = ("switch", "breaker")
        guessed = np.column_stack([guesses.in_force(net, "line", name) for name in _DEVICE_ENDS])
        own = np.where(guessed, "", self._declared("line"))
        drawn = ends.having(np.isin(self.role, isolating)) | np.isin(own, isolating)
        coupled = self.coupler_buses[self.closed[self.coupler_rows], 0]
        coupled = coupled[(layout.level[coupled] == MV) & ~self.busbar[coupled]]
        coupled = coupled[~self.behind_breaker[coupled] & np.isin(coupled, bus)]
        equipped = np.isin(layout.grid, layout.grid[np.r_[bus[along & drawn], coupled]])
        # A sectionaliser would share the switching time of another device of its line.
        has_device = (wanted != "") & ~ends.having(self.every) & ~self.behind_breaker[bus]
        alone = ~(has_device | (own != "")).any(axis=1)
        needed = along & ~equipped[bus] & ~ends.having(self.every) & alone[:, None]
        for end, name in enumerate(_DEVICE_ENDS):
            yield "line", name, needed[:, end], "switch"
