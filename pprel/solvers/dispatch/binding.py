"""Names for the limits that bind, from the duals of a program.

A limit's weight is its dual times its size: the MW that loosening it by a share would gain. Where a
program has no solution, the duals are those of the proof, and only their ratios have a meaning.
"""

import numpy as np

from pprel.solvers.dispatch.islands import Island
from pprel.solvers.dispatch.network import Network
from pprel.solvers.dispatch.program import Prices, Program
from pprel.solvers.dispatch.results import Point
from pprel.solvers.dispatch.system import System

MAX_P, MIN_P = "max_p_mw of the units", "min_p_mw of the units"
NO_LOAD = "too little load"
UNKNOWN = "the solver found no solution"
_LEAST_SHARE = 0.05  # of the heaviest limit; below it, a limit only saves losses
_NOISE = 1e-4  # of the largest dual of a node


def cut_off(system: System, network: Network, island: Island, point: Point) -> list[str]:
    """Names an island that is a failed bus, or no more than half of what it was joined to."""
    buses = island.nodes[: len(system.elements.bus_index)]
    whole = network.reach(np.flatnonzero(island.nodes))
    giving = point.available_mw > 0
    fed = giving[island.units].any() or not giving[whole[system.units.bus]].any()
    if not island.dead and fed and 2 * buses.sum() > whole[: len(buses)].sum():
        return []
    size_mw = np.bincount(system.loads.bus, np.abs(system.loads.p_mw), len(buses))
    farms = system.units.renewable
    size_mw = size_mw + np.bincount(system.units.bus[farms], None, len(buses)) * 1e-9
    labels = system.elements.bus_index[buses]
    label = min(zip(-size_mw[buses], labels, strict=True))[1]
    if island.dead:
        return [f"bus {label} is out"]
    more = len(labels) - 1
    return [f"bus {label} and {more} more are cut off" if more else f"bus {label} is cut off"]


def binding(
    system: System, network: Network, program: Program, prices: Prices, point: Point
) -> list[str]:
    """The network's limits by weight. The units' come first only if they bind in all the island."""
    units, island = system.units, program.island
    price = prices.by_node.real * island.nodes
    noise = _NOISE * np.abs(price).max()
    at_unit = price[units.bus]
    giving = island.units & (point.available_mw > 0)
    held = island.units & program.alive & ~units.renewable
    weights = _network_weights(system, network, program, prices)
    heaviest = max(weights.values(), default=0.0)
    first, last = [], []
    for name, among, sign, limit_mw in (
        (MAX_P, held if program.kind == "spill" else giving, 1, point.available_mw),
        (MIN_P, held, -1, np.minimum(point.minimum_mw, point.available_mw)),
    ):
        binds = among & (sign * at_unit > noise) & np.isfinite(limit_mw)
        weight = float(np.abs(at_unit[binds] * limit_mw[binds]).sum())
        if (sign * price[island.nodes] > noise).all():
            first.append(name if sign > 0 or held.any() else NO_LOAD)
            demand_mw = float(np.abs(point.load_p_mw) @ island.loads)
            heaviest = max(heaviest, weight, np.abs(price).max() * demand_mw)
        elif weight > _LEAST_SHARE * heaviest and (sign < 0) == (program.kind == "spill"):
            last.append(name)
    kept = [name for name, weight in weights.items() if weight > _LEAST_SHARE * heaviest]
    return first + sorted(kept, key=lambda name: (-float(f"{weights[name]:.4g}"), name)) + last


def _network_weights(
    system: System, network: Network, program: Program, prices: Prices
) -> dict[str, float]:
    branches, labels = system.elements.branches, system.elements.bus_index
    # Interior points leave a trace of a dual on every limit.
    least = 1e-2 * _NOISE * np.abs(prices.by_node).max() * np.abs(program.size_mva).max()
    weights: dict[str, float] = {}
    for port in np.flatnonzero(prices.loading > least):
        branch = branches.terminal_branch[network.gate[port].max()]
        special = program.island.max_loading[port] != network.max_loading[0, port]
        column = "max_loading_percent" + "_nminus1" * bool(special)
        name = f"{column} of {branches.table[branch]} {branches.index[branch]}"
        weights[name] = weights.get(name, 0.0) + prices.loading[port]
    links = network.links
    price = prices.by_node.real[links.bus]
    # Under a surplus, prices are negative, and what a link loses is no gain.
    far = np.minimum(price[:, ::-1] * links.efficiency[:, None], price[:, ::-1])
    gain = (far - price).max(axis=1) * program.island.links
    for link in np.flatnonzero(gain > 10 * _NOISE * np.abs(prices.by_node).max()):
        weights[f"max_p_mw of dcline {links.index[link]}"] = gain[link] * (
            links.max_p_mw[link] or _NOISE
        )
    for values, text in (
        (prices.voltage, "{}_vm_pu of bus {}"),
        (prices.reactive, "{}_q_mvar of the units at bus {}"),
    ):
        for bus in np.flatnonzero(np.abs(values[: len(labels)]) > least):
            weights[text.format("max" if values[bus] > 0 else "min", labels[bus])] = abs(
                values[bus]
            )
    return weights
