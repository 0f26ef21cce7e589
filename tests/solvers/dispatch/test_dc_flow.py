"""The DC load flow against rundcpp, on seeded meshes with a coupler and a phase shifter."""

import numpy as np
import pandapower as pp
import pytest
from pytest import approx

from pprel.solvers.dispatch.dc_flow import DcFlow
from pprel.solvers.dispatch.system import compile_system


@pytest.mark.parametrize("buses", [8, 90])  # solved densely, and sparsely
def test_flows_and_factors_match_rundcpp(buses):
    rng = np.random.default_rng(buses)
    net = pp.create_empty_network()
    pp.create_buses(net, buses + 1, 110)
    pp.create_ext_grid(net, 0)
    far = np.r_[1:buses, 3:buses:2]
    near = rng.integers(far)
    pp.create_lines_from_parameters(net, near, far, rng.uniform(1, 30, len(far)), 0, 0.4, 0, 1)
    pp.create_switch(net, 2, buses, "b")
    pp.create_transformer_from_parameters(net, 1, buses, 100, 110, 110, 0, 10, 0, 0, shift_degree=5)
    drawn_mw = rng.uniform(0, 5, buses + 1)
    pp.create_loads(net, net.bus.index, drawn_mw)
    network = compile_system(net, model="dc").network
    pp.rundcpp(net, numba=False)

    flow = DcFlow(network, np.ones(len(network.node), bool), np.arange(network.nodes) > 0)
    expected_mw = np.r_[net.res_line.p_from_mw, net.res_trafo.p_hv_mw]
    gates = network.gate[flow.rated]
    expected_mw = expected_mw[gates[:, 0] // 2] * np.where(gates[:, 0] < gates[:, 1], 1, -1)
    assert len(flow.rated) == len(far) + 1
    assert flow.flows_mw(-drawn_mw) == approx(expected_mw, abs=1e-6)
    idle_mw = flow.flows_mw(0 * drawn_mw)
    assert idle_mw - drawn_mw @ flow.factors() == approx(expected_mw, abs=1e-6)
