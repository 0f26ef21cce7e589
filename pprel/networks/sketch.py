"""A network written row by row, with buses by name, and created a table at a time."""

from typing import Any

import numpy as np
import pandapower as pp
from pandapower import pandapowerNet

from pprel.data import schema
from pprel.data.edit import write
from pprel.networks.folders import empty_net

Row = dict[str, Any]
_CREATE = {
    "bus": pp.create_buses,
    "line": pp.create_lines_from_parameters,
    "switch": pp.create_switches,
    "load": pp.create_loads,
    "gen": pp.create_gens,
    "sgen": pp.create_sgens,
}


class NetBuilder:
    """Cells are pandapower's own, the same in each row of a table, and any `rel_*` ones."""

    def __init__(self, name: str, vn_kv: float) -> None:
        self._name, self._vn_kv = name, vn_kv
        self._rows: dict[str, list[Row]] = {table: [] for table in (*_CREATE, "ext_grid")}
        self._buses: dict[str, int] = {}

    def bus(self, name: str, x: float, y: float, **cells: Any) -> None:
        """Add a bus at a place on the drawing."""
        self._buses[name] = self._add("bus", name=name, geodata=(float(x), float(y)), **cells)

    def line(self, name: str, start: str, end: str, **cells: Any) -> int:
        """Add a line, and return its index."""
        one, other = self._buses[start], self._buses[end]
        route = [self._rows["bus"][bus]["geodata"] for bus in (one, other)]
        return self._add("line", name=name, from_buses=one, to_buses=other, geodata=route, **cells)

    def switch(
        self, name: str, bus: str, to: str | int, *, closed: bool = True, **cells: Any
    ) -> None:
        """Add a switch from a bus to another bus, or to the line with that index."""
        element, et = (self._buses[to], "b") if isinstance(to, str) else (to, "l")
        kind = "CB" if cells["rel_role"] == "breaker" else "LBS"
        where = {"buses": self._buses[bus], "elements": element, "et": et}
        self._add("switch", name=name, closed=closed, type=kind, **where, **cells)

    def attach(self, table: str, name: str, bus: str, **cells: Any) -> None:
        """Add a load, a unit or an `ext_grid`."""
        self._add(table, name=name, buses=self._buses[bus], **cells)

    def build(self) -> pandapowerNet:
        """The net."""
        net = empty_net()
        net.name = self._name
        for table, rows in self._rows.items():
            if not rows:
                continue
            own = [key for key in rows[0] if key not in schema.COLUMNS]
            columns: Row = {key: [row[key] for row in rows] for key in own}
            if table == "bus":
                columns |= {"nr_buses": len(rows), "vn_kv": self._vn_kv}
            if table == "ext_grid":  # pandapower creates these only one by one
                for row in rows:
                    cells = {key: row[key] for key in own if key != "buses"}
                    pp.create_ext_grid(net, row["buses"], **cells)
            else:
                _CREATE[table](net, **columns)  # type: ignore[operator]
            for name in schema.COLUMNS:
                if given := [number for number, row in enumerate(rows) if name in row]:
                    write(net, table, name, np.array(given), [rows[n][name] for n in given])
        return net

    def _add(self, table: str, **cells: Any) -> int:
        self._rows[table].append(cells)
        return len(self._rows[table]) - 1
