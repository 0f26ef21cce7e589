"""The arrays that the screen works on: the profile's steps, and each topology's flow factors."""

import numpy as np

from pprel.solvers.dispatch import System
from pprel.solvers.dispatch.dc_flow import DcFlow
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
    islands = find_islands(system, network, out, linked=False)  # the screen leaves links idle
    for island in islands:
        bus_island[island.nodes] = np.argmax(island.nodes)
        conducts |= island.ports
        feeds[island.units] = not island.dead
    flow = DcFlow(network, conducts, bus_island != np.arange(network.nodes))
    limit_mw = (network.rating_mw * network.max_loading[int(bool(out))])[flow.rated]
    if any(network.links.loss_mw[island.stopped_links].any() for island in islands):
        limit_mw[:] = -1  # the demand holds a loss that is not drawn, so its flows prove nothing
    idle_mw = flow.flows_mw(np.zeros(network.nodes))
    branch_island = bus_island[network.node[flow.rated, 0]]
    return Factors(flow.factors(), idle_mw, limit_mw, bus_island, branch_island, feeds)
