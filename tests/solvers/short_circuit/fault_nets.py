"""Synthetic networks with short-circuit data, and their circuits."""

import numpy as np
import pandapower as pp
from small_nets import new_net

from pprel.grid.elements import compile_elements
from pprel.grid.links import compile_links
from pprel.solvers.short_circuit import FaultSolver

GRID = {"s_sc_max_mva": 1000.0, "rx_max": 0.1, "x0x_max": 1.0, "r0x0_max": 0.1}
GEN = {"sn_mva": 5.0, "xdss_pu": 0.2, "rdss_ohm": 0.9, "cos_phi": 0.8}


def levels(*vn_kv, sources=(0,)):
    net = new_net(len(vn_kv), sources)
    net.bus["vn_kv"] = np.array(vn_kv, float)
    for name, value in GRID.items():
        net.ext_grid[name] = value
    return net


def lines(net, pairs, z_ohm=1 + 2j, c0_nf=0.0, **more):
    z_ohm = np.broadcast_to(z_ohm, len(pairs))
    pp.create_lines_from_parameters(
        net, *np.transpose(pairs), 1.0, z_ohm.real, z_ohm.imag, 0.0, 1.0,
        r0_ohm_per_km=3 * z_ohm.real, x0_ohm_per_km=3.5 * z_ohm.imag, c0_nf_per_km=c0_nf, **more,
    )  # fmt: skip


def trafo(net, hv, lv, group="Dyn", shift=150.0, sn_mva=25.0, turns=1.0, **more):
    pp.create_transformer_from_parameters(
        net, hv, lv, sn_mva, net.bus.vn_kv[hv], turns * net.bus.vn_kv[lv], 0.3, 12.0, 0.0, 0.0,
        shift_degree=shift, vector_group=group, vk0_percent=12.0, vkr0_percent=0.3,
        mag0_percent=400.0, mag0_rx=0.1, si0_hv_partial=0.7, **more,
    )  # fmt: skip


def substation():
    """110 kV grid, 25 MVA Dyn5, and two sections of 1 + j2 ohm."""
    net = levels(110, 20, 20, 20)
    trafo(net, 0, 1)
    lines(net, [(1, 2), (2, 3)])
    return net


def connect(net, *, opened=(), off=(), engine="auto"):
    """The solver, and the circuit with the links `opened` and the injections `off`."""
    elements = compile_elements(net, islanding=True)
    links = compile_links(net, elements)
    closed = links.usable.copy()
    closed[list(opened)] = False
    on = np.ones(len(elements.injections), bool)
    on[list(off)] = False
    solver = FaultSolver(net, elements, engine=engine)
    return solver, solver.connect(*np.split(closed, [links.first_coupler, links.first_source]), on)
