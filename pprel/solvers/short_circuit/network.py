"""The sequence networks' shape and branches, per unit of 1 MVA.

Points are the buses, then the branch terminals, then the star points of three-winding
transformers. Edges are the two-ports between them: the branches, then the couplers that have an
impedance. A closed terminal or a plain coupler joins two points into one node.
"""

import numpy as np
from pandapower import pandapowerNet

from pprel.data.columns import native, values
from pprel.grid.elements import Elements
from pprel.grid.graph import Graph
from pprel.solvers.short_circuit import transformers
from pprel.solvers.short_circuit.reader import Reader, with_ratio
from pprel.solvers.short_circuit.transformers import inverse, series, two_port

_SWITCH_R_OVER_X = 2.0


class SequenceBranches:
    """All that no switch state changes. `graph` has the terminals, couplers and branch edges."""

    def __init__(self, net: pandapowerNet, elements: Elements) -> None:
        self.elements = elements
        branches, couplers = elements.branches, elements.couplers
        self.buses, self.terminals = len(elements.bus_index), len(branches.terminal_bus)
        self.first_source = self.terminals + len(couplers)
        self.coupler_ends = np.column_stack([couplers.bus, couplers.other_bus])
        self.coupler_ohm = native(net.switch, "z_ohm", 0)[couplers.row]
        self.resistive = np.flatnonzero(self.coupler_ohm > 0)

        is_star = branches.table == "trafo3w"
        self.edge_branch = np.repeat(np.arange(len(branches)), np.where(is_star, 3, 1))
        self.first_edge = np.searchsorted(self.edge_branch, np.arange(len(branches)))
        winding = np.arange(len(self.edge_branch)) - self.first_edge[self.edge_branch]
        near = branches.first_terminal[self.edge_branch] + winding
        star = (self.terminals + np.cumsum(is_star) - 1)[self.edge_branch]
        ends = np.column_stack([near, np.where(is_star[self.edge_branch], star, near + 1)])
        self.edge_ends = np.vstack([self.buses + ends, self.coupler_ends[self.resistive]])
        self.edge_link = np.vstack(
            [
                np.where(ends < self.terminals, ends, -1),
                np.column_stack([self.terminals + self.resistive, -np.ones_like(self.resistive)]),
            ]
        )
        joints = np.column_stack([branches.terminal_bus, self.buses + np.arange(self.terminals)])
        points = self.buses + self.terminals + int(is_star.sum())
        self.graph = Graph(points, np.vstack([joints, self.coupler_ends, self.buses + ends]))
        self.link_bus = np.r_[branches.terminal_bus, couplers.bus, elements.sources.bus]
        self.link_base_ka = 1 / (3**0.5 * elements.bus_vn_kv[self.link_bus])
        self.link_point = self.link_bus.copy()
        self.link_point[: self.terminals] = joints[:, 1]

        self.used = {table: native(net[table], "in_service", 1) > 0 for table in branches.by_table}
        if "line" in self.used:
            self.used["line"] |= values(net, "line", "rel_tie")
        self.edge_used = branches.gather(self.used.__getitem__, bool)[self.edge_branch]

    def ports(self, read: Reader, *, zero: bool) -> np.ndarray:
        """Edges x 2 x 2: the admittances in the positive (and negative) or the zero sequence."""
        ports = np.zeros((len(self.edge_ends), 2, 2), complex)
        for table, used in self.used.items():
            self._spread(ports, table, _PORTS[table](read, used, zero))
        vn_kv = self.elements.bus_vn_kv[self.coupler_ends[self.resistive, 0]]
        z_pu = with_ratio(self.coupler_ohm[self.resistive] / vn_kv**2, np.array(_SWITCH_R_OVER_X))
        ports[len(self.edge_branch) :] = series(z_pu)
        return ports

    def steps(self, read: Reader) -> tuple[np.ndarray, np.ndarray]:
        """Along each edge of `graph`: the no-load voltage ratio, and the lag in clock hours."""
        ratio, clock = np.ones(len(self.graph.ends)), np.zeros(len(self.graph.ends), np.int64)
        for table in sorted(self.used.keys() & {"trafo", "trafo3w"}):
            turns = transformers.turns(read, table)
            lag = transformers.clocks(read, table, self.used[table])
            if table == "trafo":
                self._spread(ratio[self.first_source :], table, turns[:, 1] / turns[:, 0])
                self._spread(clock[self.first_source :], table, lag[:, 1])
            else:
                self._spread(ratio[self.first_source :], table, 1 / turns)
                self._spread(clock[self.first_source :], table, -lag)
        return ratio, clock

    def _spread(self, by_edge: np.ndarray, table: str, by_row: np.ndarray) -> None:
        positions = self.elements.branches.by_table[table]
        edges = self.first_edge[positions]
        if table == "trafo3w":
            edges = edges[:, None] + np.arange(3)
        by_edge[edges] = by_row[self.elements.branches.row[positions]]


def _line_ports(read: Reader, used: np.ndarray, zero: bool) -> np.ndarray:
    tag = "0" if zero else ""
    length_km = read.number("line", "length_km", used)
    base_ohm = read.bus_kv("line", "from_bus") ** 2
    r, x = (read.number("line", f"{part}{tag}_ohm_per_km", used) for part in "rx")
    y_pu = inverse((r + 1j * x) * length_km / base_ohm)
    end_pu = np.zeros_like(y_pu)
    if zero:  # IEC 60909 keeps the capacitance in this sequence only
        farad = read.number("line", "c0_nf_per_km", used) * 1e-9 * length_km
        end_pu = 1j * np.pi * read.net.f_hz * farad * base_ohm
    return two_port(y_pu + end_pu, -y_pu, y_pu + end_pu)


def _impedance_ports(read: Reader, used: np.ndarray, zero: bool) -> np.ndarray:
    tag, frame = "0" if zero else "", read.net.impedance
    sn_mva = read.number("impedance", "sn_mva", used, positive=True)
    ports = np.zeros((len(frame), 2, 2), complex)
    for end, way in enumerate(("ft", "tf")):
        r, x = (read.number("impedance", f"{part}{way}{tag}_pu", used) for part in "rx")
        g, b = (native(frame, f"{part}{way[0]}{tag}_pu", 0) for part in "gb")
        y_pu = inverse((r + 1j * x) / sn_mva)
        ports[:, end, end], ports[:, end, 1 - end] = y_pu + (g + 1j * b) * sn_mva, -y_pu
    return ports


def _tcsc_ports(read: Reader, used: np.ndarray, zero: bool) -> np.ndarray:
    read.note("method", "tcsc", used, "In a fault, {} is taken as bypassed through its reactor.")
    return series(1j * read.number("tcsc", "x_l_ohm", used) / read.bus_kv("tcsc", "from_bus") ** 2)


_PORTS = {
    "line": _line_ports,
    "trafo": transformers.trafo_ports,
    "trafo3w": transformers.trafo3w_ports,
    "impedance": _impedance_ports,
    "tcsc": _tcsc_ports,
}
