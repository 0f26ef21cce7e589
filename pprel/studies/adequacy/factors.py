"""The arrays that the screen works on: the profile's steps, and each topology's flow factors."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pprel.solvers.dispatch import System
from pprel.solvers.dispatch.islands import find_islands
from pprel.solvers.dispatch.network import Network
from pprel.studies.adequacy.problem import AdequacyProblem
from pprel.studies.adequacy.screen import Factors, StepDemand


def compile_demand(problem: AdequacyProblem) -> StepDemand:
    """Demand that is never curtailed, such as a ward's, counts as further loads."""
    system, available_mw = problem.schedule.system, problem.available_mw
    steps, fixed = len(available_mw), np.flatnonzero(system.fixed_mva.real)
    fixed_mw = np.tile(system.fixed_mva.real[fixed], (steps, 1))
    load_mw = np.ascontiguousarray(np.hstack([problem.schedule.load_p_mw, fixed_mw]))
    size_mw = np.abs(load_mw).sum(axis=1)
    shares = load_mw / np.where(size_mw > 0, size_mw, 1)[:, None]
    ends = np.append(
        np.flatnonzero((np.abs(np.diff(shares, axis=0)) > 1e-14).any(axis=1)) + 1, steps
    )
    return StepDemand(
        unit_bus=system.units.bus.astype(np.int64),
        load_bus=np.append(system.loads.bus, fixed).astype(np.int64),
        unit_of_component=system.components.unit[problem.failing].astype(np.int64),
        available_mw=np.ascontiguousarray(available_mw),
        varying=np.flatnonzero(np.ptp(available_mw, axis=0)),
        load_mw=load_mw,
        size_mw=size_mw,
        alike_until=np.repeat(ends, np.diff(ends, prepend=0)),
    )


def compile_factors(system: System, network: Network, out: tuple[int, ...]) -> Factors:
    """The factors of the network without these branches, buses and switches."""
    bus_island = np.arange(network.nodes)  # an island is known by its first node
    conducts, feeds = np.zeros(len(network.node), bool), np.zeros(len(system.units))
    for island in find_islands(system, network, out):
        bus_island[island.nodes] = np.argmax(island.nodes)
        conducts |= island.ports
        feeds[island.units] = not island.dead
    ports = np.flatnonzero(conducts)
    limit_mw = (network.rating_mva.min(axis=1) * network.max_loading[int(bool(out))])[ports]
    rated = np.flatnonzero(np.isfinite(limit_mw))
    by_bus, idle_mw = np.zeros((network.nodes, len(rated))), np.zeros(len(rated))
    if len(rated):
        free = np.flatnonzero(bus_island != np.arange(network.nodes))
        rows = _flow_rows(network, ports, free, rated)
        by_bus[free] = rows[: len(free)]
        idle_mw = network.loop_shift_rad[ports] @ rows[len(free) :]
    branch_island = bus_island[network.node[ports[rated], 0]]
    return Factors(by_bus, idle_mw, limit_mw[rated], bus_island, branch_island, feeds)


def _flow_rows(
    network: Network, ports: np.ndarray, free: np.ndarray, rated: np.ndarray
) -> np.ndarray:
    """The rated flows for a unit injection at each free node, then for a unit shift in each port.

    Flows are unknowns beside the angles, as a coupler has no reactance to divide by.
    """
    count, size = len(ports), len(ports) + len(free)
    place = np.full(network.nodes, -1)
    place[free] = np.arange(len(free))
    ends = place[network.node[ports]]
    port, side = np.nonzero(ends >= 0)
    node, sign, each = ends[port, side], 1.0 - 2 * side, np.arange(count)
    # Each free node's balance, then Ohm's law for each port.
    rows = np.concatenate([node, len(free) + each, len(free) + port])
    columns = np.concatenate([port, each, count + node])
    # A loop of purely resistive lines would leave its flows open.
    least_pu = 1e-10 * (np.abs(network.x_pu).max() or 1)
    x_pu = np.where(network.ideal | (network.x_pu != 0), network.x_pu, least_pu)
    entries = np.concatenate([sign, x_pu[ports], -sign])
    picks = np.zeros((size, len(rated)))
    picks[rated, np.arange(len(rated))] = 1
    return splu(sparse.csc_matrix((entries, (columns, rows)), (size, size))).solve(picks)
