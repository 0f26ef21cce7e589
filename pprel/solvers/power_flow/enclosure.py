"""Bounds on the load flows of very many states of a radial grid at once, by interval arithmetic.

Each branch is an ideal ratio n, a series impedance z = r + jx, and a shunt at each end. With u the
squared voltage, S = P + jQ the power that reaches node k through z, and p the parent of k:

    S_k = s_k + conj(y_k) u_k + sum over the children c of (S_c + z_c l_c)
    l_k = |S_k|^2 / u_k
    u_k = |n_k|^2 u_p - 2 (r_k P_k + x_k Q_k) - |z_k|^2 l_k

s is constant power, of loads, units and wards, and y the admittance of shunts, wards and line
charging. These are the exact AC equations of a tree. Steps:

1. Whatever can be cut off counts with any value between its own and 0, in P and Q apart.
2. A part that a tie can take over is also hung on that tie, as a copy. Where the paths of two
   copies meet, their constant power is counted once.
3. From intervals of u, the equations give intervals of S and l inwards, and new ones of u outwards.
4. Once the new ones lie inside the old, each state has a solution within them (Brouwer's theorem).

There are no bounds for an island with a loop, a second source or a unit that holds its voltage.
"""

from typing import NamedTuple

import numpy as np

from pprel.core.kernels import kernel
from pprel.grid.supply_tree import nearest_marked
from pprel.solvers.power_flow.model import SWEEP
from pprel.solvers.power_flow.solver import Flow
from pprel.solvers.power_flow.state import FlowState

_WIDENING = 1e-7  # of u in each round, so that step 4 comes to hold
_MOST_ROUNDS = 60
_LOWEST_U = 0.25
_SAME = 1e-9


class Transfer(NamedTuple):
    """Parts of the grid cut off, and the same with each of them fed by a tie."""

    cut: FlowState
    tied: FlowState


class _Layer(NamedTuple):
    """The buses and branch ends of the intact state or of a copy, and the nodes that it adds."""

    bus: np.ndarray
    bus_node: np.ndarray
    bus_varies: np.ndarray
    end: np.ndarray
    near: np.ndarray
    far: np.ndarray  # 0 where open
    end_varies: np.ndarray
    parent: np.ndarray


class Enclosure:
    """The states that lack any of what is dead in `cut`, or have any of it on the ties."""

    def __init__(self, intact: FlowState, cut: FlowState, transfers: list[Transfer]) -> None:
        model = self._model = intact.model
        layers = [_intact_layer(intact, cut)]
        for transfer in transfers:
            layers.append(_copy_layer(intact, transfer, sum(len(one.parent) for one in layers)))
        tree = self._tree = _Layer(*map(np.concatenate, zip(*layers, strict=True)))
        size = len(tree.parent)

        # An island that is the same in every state needs no bounds.
        root = nearest_marked(tree.parent, tree.parent == 0)
        changed = np.zeros(size, bool)
        changed[root[np.r_[tree.bus_node[tree.bus_varies], tree.near[tree.end_varies]]]] = True
        self._changes = changed[root]
        self._islands = intact.islands[changed[intact.islands["root"]]]
        self._source_u = np.zeros(size)
        self._source_u[self._islands["root"]] = (
            np.abs(intact.nodes["v_start"][self._islands["root"]]) ** 2
        )
        self._meeting = _meetings(layers, tree, len(intact.nodes), len(model.buses))
        self.is_valid = (
            _are_plain(self._islands)
            and all(_are_plain(_islands_helped(transfer)) for transfer in transfers)
            and bool((model.zip_loads["shares"] >= 0).all())
            and self._model_branches()
        )
        elastic = model.zip_loads["bus"][model.zip_loads["shares"].any(axis=1)]
        self._elastic = np.bincount(tree.bus_node, np.isin(tree.bus, elastic), size) > 0

    def _model_branches(self) -> bool:
        """Whether each has the form of the equations, with one ratio for those in parallel."""
        model, tree, size = self._model, self._tree, len(self._tree.parent)
        ends = self._ends = model.ends[tree.end]
        y_self, y_mutual, ratio = ends["y_self"], ends["y_mutual"], ends["ratio"]
        feeds = (tree.far > 0) & (tree.parent[tree.far] == tree.near)
        fed = (tree.far > 0) & (tree.parent[tree.near] == tree.far)
        y_series = -y_mutual * ratio
        y_shunt = np.where(tree.far > 0, y_self + y_mutual, ends["y_open"])
        y_shunt = np.where(feeds | fed, y_self - y_series, y_shunt)
        of_ends, of_buses = y_shunt.conj(), model.buses["y"][tree.bus].conj()
        self._y = _boxes(tree.near, of_ends, of_ends, tree.end_varies, size)
        self._y += _boxes(tree.bus_node, of_buses, of_buses, tree.bus_varies, size)

        total, node_ratio = _sums(tree.near[fed], y_series[fed], size), np.ones(size, complex)
        node_ratio[tree.far[feeds]] = ratio[feeds]
        self._z, self._gain = 1 / np.where(total == 0, 1, total), np.abs(node_ratio) ** 2
        self._child = np.where(feeds, tree.far, tree.near * fed)
        # An end's current is at most its share of the series current, plus that of its shunt.
        self._share = np.abs(y_series * self._z[self._child] / np.where(feeds, ratio, 1))
        self._share *= feeds | fed
        self._y_end = np.abs(y_shunt)
        from_above = _sums(tree.far[feeds], y_series[feeds], size) / self._gain
        wrong = np.abs(from_above - total) > _SAME * np.abs(total)
        wrong[tree.far[feeds & (np.abs(ratio - node_ratio[tree.far]) > _SAME)]] = True
        return not (wrong & self._changes).any()

    def bounds(self, least_mva: np.ndarray, most_mva: np.ndarray) -> tuple[Flow, Flow] | None:
        """The lowest and the highest figures; NaN or 0 in islands that never change.

        Args:
            least_mva: by injection, the least P and Q that it draws while it has voltage.
            most_mva: the most.

        Returns:
            None if no bounds are found.
        """
        if not self.is_valid:
            return None
        model, tree, size = self._model, self._tree, len(self._tree.parent)
        least, most = (
            (_sums(model.injection_bus, mva, len(model.buses)) + model.buses["demand"])[tree.bus]
            for mva in (least_mva, most_mva)
        )
        demand = _boxes(tree.bus_node, least, most, tree.bus_varies, size)
        twice = _boxes(self._meeting, least, most, tree.bus_varies, size)
        u, flow, squared = np.zeros((size, 2)), np.zeros((size, 4)), np.zeros((size, 2))
        nodes = np.flatnonzero(self._changes)
        given = tree.parent, self._z, self._gain, self._source_u, self._y, self._elastic
        if not _enclose(nodes, *given, demand, twice, u, flow, squared):
            return None

        vm_pu = np.where(self._changes[:, None], np.sqrt(u), np.nan)
        low, high = np.zeros((2, model.source_q_slots.stop))
        for side, (slots, extreme) in enumerate(((low, np.fmin), (high, np.fmax))):
            slots[: len(model.buses)] = np.nan
            extreme.at(slots, tree.bus, vm_pu[tree.bus_node, side])
            slots[self._islands["slot"]] = flow[self._islands["root"], side]
            slots[self._islands["q_slot"]] = flow[self._islands["root"], 2 + side]
        ends, near_pu = self._ends, np.sqrt(u[tree.near, 1])
        current = self._share * np.sqrt(squared[self._child, 1]) + self._y_end * near_pu
        percent = current * ends["percent"] * np.where(ends["by_power"], near_pu, 1)
        rated = ends["percent"] > 0
        np.maximum.at(high, ends["slot"][rated], percent[rated])
        return Flow(model, low, True), Flow(model, high, True)


def _intact_layer(intact: FlowState, cut: FlowState) -> _Layer:
    bus, links, ends = np.flatnonzero(intact.bus_node), intact.links, intact.model.ends
    lost, end = cut.bus_node == 0, links["end"].astype(np.int64)
    varies = lost[ends["bus"][end]] | lost[ends["far_bus"][end]] | ~cut.gates[ends["gate"][end]]
    near, far, parent = links["node"], links["far_node"], intact.nodes["parent"].astype(np.int64)
    return _Layer(bus, intact.bus_node[bus], lost[bus], end, near, far, varies, parent)


def _copy_layer(intact: FlowState, transfer: Transfer, first_node: int) -> _Layer:
    tied, ends = transfer.tied, intact.model.ends
    stays = transfer.cut.bus_node > 0
    moved = (tied.bus_node > 0) & ~stays
    node = np.full(len(tied.nodes), -1)
    node[0], node[tied.bus_node[stays]] = 0, intact.bus_node[stays]
    added = np.flatnonzero(node < 0)
    node[added] = first_node + np.arange(len(added))
    bus, end = np.flatnonzero(moved), tied.links["end"]
    leads_in = moved[ends["far_bus"][end]] & (tied.links["far_node"] > 0)
    links = tied.links[moved[ends["bus"][end]] | leads_in]
    return _Layer(
        bus,
        node[tied.bus_node[bus]],
        np.ones(len(bus), bool),
        links["end"],
        node[links["node"]],
        node[links["far_node"]],
        np.ones(len(links), bool),
        node[tied.nodes["parent"][added]],
    )


def _islands_helped(transfer: Transfer) -> np.ndarray:
    tied = transfer.tied
    moved = tied.bus_node[(tied.bus_node > 0) & (transfer.cut.bus_node == 0)]
    return tied.islands[np.unique(tied.nodes["island"][moved])]


def _are_plain(islands: np.ndarray) -> bool:
    return bool((islands["radial"] & (islands["solver"] == SWEEP)).all())


def _meetings(layers: list[_Layer], tree: _Layer, intact_nodes: int, buses: int) -> np.ndarray:
    """For each bus of each layer, the node from which on an earlier layer counts it; else 0."""
    fixed = np.zeros(len(tree.parent), bool)
    fixed[0] = fixed[tree.bus_node[~tree.bus_varies]] = True
    meetings: list[np.ndarray] = []
    earlier: list[np.ndarray] = []
    for number, layer in enumerate(layers):
        # Starting from where a part hangs, and not from each of its buses, keeps the walks few.
        stops = np.arange(len(fixed)) < intact_nodes if number else fixed
        hangs_on = np.zeros(buses, np.int64)
        hangs_on[layer.bus] = nearest_marked(tree.parent, stops)[layer.bus_node]
        found = [_meet(tree.parent, hangs_on[layer.bus], other[layer.bus]) for other in earlier]
        meetings.append(np.max([np.zeros(len(layer.bus), np.int64), *found], axis=0))
        earlier.append(hangs_on)
    return np.concatenate(meetings)


@kernel
def _meet(parent: np.ndarray, ones: np.ndarray, others: np.ndarray) -> np.ndarray:
    found = np.empty(len(ones), np.int64)
    for k in range(len(ones)):
        one, other = ones[k], others[k]
        if k and one == ones[k - 1] and other == others[k - 1]:
            one = other = found[k - 1]
        while one != other:
            one, other = parent[max(one, other)], min(one, other)
        found[k] = one
    return found


def _sums(at: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    return np.bincount(at, values.real, size) + 1j * np.bincount(at, values.imag, size)


def _boxes(
    node: np.ndarray, least: np.ndarray, most: np.ndarray, varies: np.ndarray, size: int
) -> np.ndarray:
    """By node, the lowest and highest sum of the real parts, and then of the imaginary ones."""
    return np.column_stack(
        [
            np.bincount(node, np.where(varies, extreme(part(values), 0), part(values)), size)
            for part in (np.real, np.imag)
            for extreme, values in ((np.minimum, least), (np.maximum, most))
        ]
    )


@kernel
def _times(low: float, high: float, least: float, most: float) -> tuple[float, float]:
    """An interval times one that holds no negative number."""
    return min(low * least, low * most), max(high * least, high * most)


@kernel(error_model="numpy")
def _enclose(
    nodes: np.ndarray,
    parent: np.ndarray,
    z: np.ndarray,
    gain: np.ndarray,
    source_u: np.ndarray,
    y: np.ndarray,
    elastic: np.ndarray,
    demand: np.ndarray,
    twice: np.ndarray,
    u: np.ndarray,
    flow: np.ndarray,
    squared: np.ndarray,
) -> bool:
    """Steps 3 and 4, into the last three arrays. `squared` is l."""
    for k in nodes:
        u[k, 0] = u[k, 1] = gain[k] * u[parent[k], 0] if parent[k] else source_u[k]
    new = u.copy()
    for _ in range(_MOST_ROUNDS):
        flow.fill(0.0)
        for k in nodes[::-1]:
            u_low, u_high, least, most = u[k, 0], u[k, 1], 0.0, 0.0
            # A load that depends on voltage lies between constant power and constant impedance.
            less, more = (min(u_low, 1.0), max(u_high, 1.0)) if elastic[k] else (1.0, 1.0)
            for at in (0, 2):
                low, high = _times(demand[k, at], demand[k, at + 1], less, more)
                y_low, y_high = _times(y[k, at], y[k, at + 1], u_low, u_high)
                low = flow[k, at] = flow[k, at] + low + y_low - twice[k, at]
                high = flow[k, at + 1] = flow[k, at + 1] + high + y_high - twice[k, at + 1]
                least += max(low, -high, 0.0) ** 2
                most += max(-low, high) ** 2
            squared[k, 0], squared[k, 1] = least / u_high, most / u_low
            for at, part in ((0, z[k].real), (2, z[k].imag)):
                low, high = _times(part, part, squared[k, 0], squared[k, 1])
                flow[parent[k], at] += flow[k, at] + low
                flow[parent[k], at + 1] += flow[k, at + 1] + high
        inside = True
        for k in nodes:
            if parent[k]:
                r, x = z[k].real, z[k].imag
                by_p, by_q = (r * flow[k, 0], r * flow[k, 1]), (x * flow[k, 2], x * flow[k, 3])
                low = 2 * (max(by_p) + max(by_q)) + (r * r + x * x) * squared[k, 1]
                high = 2 * (min(by_p) + min(by_q)) + (r * r + x * x) * squared[k, 0]
                low = new[k, 0] = gain[k] * new[parent[k], 0] - low
                high = new[k, 1] = gain[k] * new[parent[k], 1] - high
                if not _LOWEST_U < low <= high < np.inf:
                    return False
                inside = inside and u[k, 0] <= low and high <= u[k, 1]
                u[k, 0], u[k, 1] = low - _WIDENING, high + _WIDENING
        if inside:
            return True
    return False
