"""Branches into a bus out of service, or behind an open switch, against pandapower."""

import copy
from itertools import permutations

import numpy as np
import pandapower as pp
import pytest
from pandapower.shortcircuit import calc_sc
from pytest import approx
from small_nets import built_once

import pprel
from pprel.grid.model import Grid
from pprel.solvers.dispatch import Dispatcher
from pprel.solvers.dispatch.system import compile_system
from pprel.solvers.power_flow import FlowSolver
from pprel.solvers.short_circuit import FaultSolver

pytestmark = pytest.mark.filterwarnings("ignore::pprel.errors.DataWarning")

WINDING_MVA = (63.0, 25.0, 38.0)
ENGINES = ("auto", "pandapower")
EACH_WAY = pytest.mark.parametrize(("source", "loaded", "off"), list(permutations(range(3))))


@built_once
def star(source, loaded):
    net = pp.create_empty_network()
    pp.create_buses(net, 3, [110, 20, 10])
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV")
    pp.create_ext_grid(net, source, s_sc_max_mva=500, rx_max=0.1)
    pp.create_load(net, loaded, 10, 2)
    return net


def assert_flows_match(net):
    grid, solved = Grid(net), copy.deepcopy(net)
    pp.runpp(solved, numba=False, lightsim2grid=False)
    closed, rows = grid.devices.normally_closed, grid.elements.injections
    assert (grid.live(closed)[grid.bus_section] == solved.res_bus.vm_pu.notna()).all()
    loadings = []
    for engine in ENGINES:
        circuit = FlowSolver(net, grid.elements, engine=engine).connect(*grid.connections(closed))
        flow = circuit.solve(rows.p_mw, rows.q_mvar, grid.connected(closed, grid.live(closed)))
        np.testing.assert_allclose(flow.vm_pu, solved.res_bus.vm_pu, atol=1e-7, rtol=0)
        assert flow.source_p_mw == approx(solved.res_ext_grid.p_mw, abs=1e-6)
        assert flow.source_q_mvar == approx(solved.res_ext_grid.q_mvar, abs=1e-6)
        loadings.append(flow.loading_percent)
    assert loadings[0] == approx(loadings[1], abs=1e-4)
    return loadings[0], solved


@EACH_WAY
@pytest.mark.parametrize("how", ["bus", "switch", "two buses"])
def test_the_load_flow_keeps_the_other_windings(source, loaded, off, how):
    net = star(source, loaded)
    if how == "switch":
        pp.create_switch(net, off, 0, "t3", closed=False)
    else:
        net.bus.loc[[off, loaded] if how == "two buses" else off, "in_service"] = False
    loading, solved = assert_flows_match(net)
    i_ka = solved.res_trafo3w.loc[0, ["i_hv_ka", "i_mv_ka", "i_lv_ka"]].to_numpy(float)
    expected = np.nanmax(100 * 3**0.5 * i_ka * net.bus.vn_kv / WINDING_MVA)
    assert loading == approx([expected], abs=1e-4)


@pytest.mark.parametrize("holder", ["mv", "star"])
def test_the_iron_losses_go_with_the_winding_that_holds_them(holder):
    net = star(0, 2)
    net.bus.loc[1, "in_service"] = False
    net.user_pf_options = {"trafo3w_losses": holder}
    assert_flows_match(net)


def test_a_line_stays_charged_and_other_branches_go():
    net = star(0, 1)
    near, far = pp.create_buses(net, 2, [110, 20], in_service=False)
    pp.create_line_from_parameters(net, 0, near, 10, 0.1, 0.1, 200, 1)
    pp.create_transformer(net, 0, far, "63 MVA 110/20 kV")
    pp.create_impedance(net, 0, far, 0.01, 0.1, 10, bf_pu=0.1, bt_pu=0.1)
    assert_flows_match(net)


@EACH_WAY
def test_a_short_circuit_is_fed_through_the_other_windings(source, loaded, off):
    net = star(source, loaded)
    net.bus.loc[off, "in_service"] = False
    grid, solved = Grid(net), copy.deepcopy(net)
    calc_sc(solved, bus=loaded)
    masks = grid.connections(grid.devices.normally_closed)
    for engine in ENGINES:
        circuit = FaultSolver(net, grid.elements, engine=engine).connect(*masks, np.ones(1, bool))
        assert circuit.fault(bus=loaded).ikss_ka == approx(solved.res_bus_sc.ikss_ka[loaded])


@EACH_WAY
def test_the_dispatch_carries_what_the_weaker_winding_is_rated_for(source, loaded, off):
    net = star(source, loaded)
    net.bus.loc[off, "in_service"] = False
    net.load["q_mvar"] = 0.0
    most_mw = min(WINDING_MVA[source], WINDING_MVA[loaded])
    for model, engine, tolerance in (("dc", "auto", 1e-6), ("ac", "pandapower", 0.03)):
        system = compile_system(net, model=model)
        dispatcher = Dispatcher(system, engine)
        factor = dispatcher.case().loadability(system.point()).value
        assert 10 * factor == approx(most_mw, rel=tolerance)  # in AC, less the reactive losses
        assert not dispatcher.counts.get("unconfirmed")


@pytest.mark.parametrize(("loaded", "off"), [(1, 2), (2, 1)])
def test_feeders_behind_it_get_their_own_faults_and_the_transformer_s(loaded, off):
    net = star(0, loaded)
    net.load = net.load.iloc[:0]
    net.bus.loc[off, "in_service"] = False
    for end in pp.create_buses(net, 2, net.bus.vn_kv[loaded]):
        pp.create_line(net, loaded, end, 4, "48-AL1/8-ST1A 20.0")
        pp.create_load(net, end, 0.2)
    pprel.add_typical_data(net)
    result = pprel.run_analytic(net)
    assert len(result.feeder) == 2
    assert result.system["saifi"] == approx(0.064 + 4 * 0.045)
