"""The network as two-ports between nodes: the buses, then the star points of `trafo3w`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.core.options import spelt
from pprel.data.columns import in_service
from pprel.errors import UnsupportedError
from pprel.grid.elements import Elements
from pprel.grid.graph import Graph
from pprel.grid.limits import compile_voltage_limits
from pprel.solvers.dispatch.dc_links import DcLinks, compile_dc_links, joined
from pprel.solvers.power_flow.model import build_model
from pprel.solvers.power_flow.prepare import Prepared, prepare

_UNMODELLED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar")
_UNMODELLED_IN_AC = ("xward", "svc", "ssc")


@dataclass(frozen=True, eq=False)
class Network:
    """Arrays by port have a column for each end. Admittances are in per unit of 1 MVA."""

    prepared: Prepared
    graph: Graph
    closed: np.ndarray  # by gate, in the intact net; the last gate never opens
    node: np.ndarray
    gate: np.ndarray
    y_self: np.ndarray
    y_mutual: np.ndarray
    y_open: np.ndarray  # while the far end is open
    rating_mva: np.ndarray  # at 1 pu; inf if there is none
    x_pu: np.ndarray  # one a port
    ideal: np.ndarray  # one a port: a coupler without impedance
    loop_shift_rad: np.ndarray  # one a port: the phase shift that `angle_rad` leaves over
    max_loading: np.ndarray  # a row for the intact network, and one for outages
    y_shunt: np.ndarray  # by node, like the rest
    angle_rad: np.ndarray  # at no load
    min_vm_pu: np.ndarray
    max_vm_pu: np.ndarray
    by_current: bool
    links: DcLinks

    @property
    def nodes(self) -> int:
        """How many nodes there are."""
        return self.graph.size

    def reach(self, seeds: np.ndarray) -> np.ndarray:
        """The mask of the nodes that these reach in the intact net, also through links."""
        root = joined(self.graph.components(self.closed[self.gate].all(axis=1)), self.links.bus)
        return np.isin(root, root[seeds])

    @cached_property
    def rating_mw(self) -> np.ndarray:
        """By port, that of its weaker end."""
        return self.rating_mva.min(axis=1)

    @cached_property
    def solvable_x_pu(self) -> np.ndarray:
        """Never 0 but for a coupler: a loop of resistive lines would leave its flows open."""
        least_pu = 1e-10 * (np.abs(self.x_pu).max() or 1)
        return np.where(self.ideal | (self.x_pu != 0), self.x_pu, least_pu)


def compile_network(
    net: pandapowerNet,
    elements: Elements,
    closed: np.ndarray,
    notes: list[Note],
    *,
    ac: bool,
    by_current: bool,
) -> Network:
    """Take the two-ports from the load flow's model, and add the limits."""
    _refuse_unmodelled(net, _UNMODELLED + _UNMODELLED_IN_AC * ac)
    remedy = f"Correct the data, or pass {spelt('model', 'copper_plate')} to leave the network out."
    prepared = prepare(net, elements, remedy)
    prepared.options["trafo_loading"] = "current" if by_current else "power"
    prepared.options["calculate_voltage_angles"] = True
    model = build_model(prepared, elements, [])
    notes += [note for note in prepared.notes if note.table not in ("ext_grid", "gen", "load")]
    if ac and prepared.zip_shares.any():
        notes.append(Note("method", "load", "Loads draw constant power, whatever the voltage."))

    closed = np.r_[closed, True]
    # The higher gate of a two-port belongs to no other, so it pairs the ends.
    order = np.argsort(np.maximum(model.ends["gate"], model.ends["far_gate"]), kind="stable")
    ports = model.ends[order].reshape(-1, 2)
    ports = ports[closed[ports["gate"]].any(axis=1)]
    branch = ports["slot"][:, 0] - model.loading_slots.start  # negative for a coupler
    node, gate = ports["bus"].astype(np.int64), ports["gate"].astype(np.int64)
    graph = Graph(len(model.buses), node)
    shift_rad = np.angle(ports["ratio"][:, 0])
    angle_rad = _no_load_angles(graph, closed[gate].all(axis=1), shift_rad)
    left_rad = shift_rad + angle_rad[node[:, 0]] - angle_rad[node[:, 1]]
    min_vm_pu, max_vm_pu = np.full(graph.size, 0.5), np.full(graph.size, 1.5)  # of star points
    if ac:
        min_vm_pu[model.vm_slots], max_vm_pu[model.vm_slots], read = compile_voltage_limits(net)
        notes += read
    max_loading = np.column_stack([prepared.limits.max_loading, [1, 1]])  # the last for couplers
    percent = ports["percent"]
    return Network(
        prepared=prepared,
        graph=graph,
        closed=closed,
        node=node,
        gate=gate,
        y_self=ports["y_self"].copy(),
        y_mutual=ports["y_mutual"].copy(),
        y_open=ports["y_open"].copy(),
        rating_mva=np.divide(100, percent, out=np.full(percent.shape, np.inf), where=percent > 0),
        x_pu=np.where(ports["ideal"], 0, (1 / ports["y_series"]).imag)[:, 0],
        ideal=ports["ideal"][:, 0].copy(),
        loop_shift_rad=np.angle(np.exp(1j * left_rad)).round(12),
        max_loading=max_loading[:, np.maximum(branch, -1)],
        y_shunt=model.buses["y"].copy(),
        angle_rad=angle_rad,
        min_vm_pu=min_vm_pu,
        max_vm_pu=max_vm_pu,
        by_current=by_current,
        links=compile_dc_links(net, elements, notes, ac=ac),
    )


def _refuse_unmodelled(net: pandapowerNet, tables: tuple[str, ...]) -> None:
    for table in tables:
        if table in net and (used := in_service(net[table])).any():
            other = "dc" if table in _UNMODELLED_IN_AC else "copper_plate"
            raise UnsupportedError(
                f"net.{table}, rows {name_rows(net[table].index[used])}: the model has no {table}. "
                "Replace it by loads and units, take it out of service, or pass "
                f"{spelt('model', other)}."
            )


def _no_load_angles(graph: Graph, conducts: np.ndarray, shift_rad: np.ndarray) -> np.ndarray:
    angle_rad = np.zeros(graph.size)
    order, parent_port = graph.tree(np.arange(graph.size), conducts)
    for node in order[parent_port[order] >= 0]:
        port = parent_port[node]
        sign = 1 if node == graph.other[port] else -1
        angle_rad[node] = angle_rad[graph.across(port, node)] + sign * shift_rad[port]
    return angle_rad
