"""Write an AC solution back to a copy of the net, and check it with `runpp`."""

import warnings

import numpy as np
import pandapower as pp
from pandapower import pandapowerNet

from pprel.data.columns import native
from pprel.data.schema import LOAD_TABLES
from pprel.grid.elements import BRANCH_ENDS
from pprel.solvers.dispatch.islands import Island
from pprel.solvers.dispatch.network import Network
from pprel.solvers.dispatch.program import Program
from pprel.solvers.dispatch.settings import read_settings, write_settings
from pprel.solvers.dispatch.system import System
from pprel.solvers.power_flow.model import tolerance_mva
from pprel.solvers.power_flow.prepare import copy_tables

_TOLERANCE = 1e-4  # of voltage in pu, of loading, and of power over the island's total
_SWITCH_TYPES = {"line": "l", "trafo": "t", "trafo3w": "t3"}


def confirm(
    system: System,
    network: Network,
    program: Program,
    voltage_pu: np.ndarray,
    given_mva: np.ndarray,
    drawn_mva: np.ndarray,
    moves: np.ndarray,
) -> bool:
    """Whether these powers by node give the same voltages, balance, and overload nothing."""
    net, island = copy_tables(network.prepared.net), program.island
    if moves.any():
        write_settings(net, read_settings(network, system.elements), moves)
    _switch(net, system, island)
    buses = np.flatnonzero(island.nodes[: len(net.bus)])
    labels = net.bus.index[buses]
    vm_pu, va_degree = np.abs(voltage_pu), np.angle(voltage_pu, deg=True)
    for table in (*LOAD_TABLES, "ext_grid", "gen", "sgen", "storage", "dcline"):
        net[table] = net[table].iloc[:0].copy()
    pp.create_loads(net, labels, drawn_mva.real[buses], drawn_mva.imag[buses])
    pp.create_sgens(net, labels, given_mva.real[buses], given_mva.imag[buses])
    for reference in np.unique(island.reference[buses]):
        part = buses[island.reference[buses] == reference]
        slack = part[np.abs(given_mva[part]).argmax()]
        pp.create_ext_grid(net, net.bus.index[slack], vm_pu[slack], va_degree[slack])
    net.sn_mva = 1.0
    _write_voltages(net, system, network, island, voltage_pu)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pp.runpp(
                net,
                init="results",
                max_iteration=30,
                tolerance_mva=tolerance_mva(network.y_self),
                numba=False,
                lightsim2grid=False,
                **network.prepared.options,
            )
    except pp.LoadflowNotConverged:
        return False
    error_pu = np.abs(net.res_bus.vm_pu.loc[labels].to_numpy() - vm_pu[buses])
    unbalance_mva = np.hypot(net.res_ext_grid.p_mw, net.res_ext_grid.q_mvar).to_numpy().max()
    return bool(
        (error_pu < _TOLERANCE).all()
        and unbalance_mva < _TOLERANCE * max(np.abs(given_mva[buses]).sum(), 0.01)
        and _within_ratings(net, system, network, island)
    )


def _switch(net: pandapowerNet, system: System, island: Island) -> None:
    """Set the topology. The prepared net has a row for each circuit, and only the couplers."""
    branches = system.elements.branches
    terminals = len(branches.terminal_bus)
    net.switch["closed"] = island.closed[terminals:-1]
    for table, positions in branches.by_table.items():
        ends = BRANCH_ENDS[table]
        closed = island.closed[branches.first_terminal[positions, None] + np.arange(len(ends))]
        used = closed.sum(axis=1) >= (1 if table in _SWITCH_TYPES else len(ends))
        net[table]["in_service"] = used
        for row, end in np.argwhere(used[:, None] & ~closed):
            bus = net[table][ends[end]].iloc[row]
            pp.create_switch(net, bus, row, _SWITCH_TYPES[table], closed=False)


def _write_voltages(
    net: pandapowerNet, system: System, network: Network, island: Island, voltage_pu: np.ndarray
) -> None:
    """Near the nose of the voltage curve, only a start at the solution leads `runpp` to it."""
    branches, stars = system.elements.branches, len(net.bus)
    at_end = voltage_pu[network.node]
    unloaded = -network.y_mutual / network.y_self * at_end[:, ::-1]
    by_gate = np.ones(len(island.closed), complex)
    by_gate[network.gate] = np.where(island.closed[network.gate], at_end, unloaded)
    parts = [("bus", "", voltage_pu[:stars]), ("trafo3w", "_internal", voltage_pu[stars:])]
    for table, positions in branches.by_table.items():
        for k, end in enumerate(BRANCH_ENDS[table] if table in _SWITCH_TYPES else ()):
            gate = branches.first_terminal[positions] + k
            parts.append((table, "_" + end.removesuffix("_bus"), by_gate[gate]))
    for table, place, voltage in parts:
        result = net[f"res_{table}"] = net[f"res_{table}"].reindex(net[table].index)
        result[f"vm{place}_pu"] = np.abs(voltage)
        result[f"va{place}_degree"] = np.angle(voltage, deg=True)


def _within_ratings(net: pandapowerNet, system: System, network: Network, island: Island) -> bool:
    branches = system.elements.branches
    carried = np.zeros(len(island.closed))  # by gate: MVA, or current as MVA at nominal voltage
    for table, positions in branches.by_table.items():
        result = net[f"res_{table}"]
        for k, end in enumerate(name.removesuffix("_bus") for name in BRANCH_ENDS[table]):
            gate = branches.first_terminal[positions] + k
            if network.by_current:
                kv = system.elements.bus_vn_kv[branches.terminal_bus[gate]]
                carried[gate] = 3**0.5 * kv * native(result, f"i_{end}_ka", 0)
            else:
                p_mw, q_mvar = native(result, f"p_{end}_mw", 0), native(result, f"q_{end}_mvar", 0)
                carried[gate] = np.hypot(p_mw, q_mvar)
    excess = carried[network.gate] / network.rating_mva - island.max_loading[:, None]
    return bool(np.all(excess < _TOLERANCE, where=island.ports[:, None]))
