"""Odd states, odd elements and bad data."""

import copy
import pickle

import numpy as np
import pandapower as pp
import pytest
from flow_support import Case, assert_matches_runpp, masks
from pandapower.toolbox import nets_equal

from pprel.errors import InputError

ENGINES = pytest.mark.parametrize("engine", ["auto", "pandapower"])


@pytest.fixture(scope="module")
def template():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20.0, index=[7, 2, 40])
    pp.create_ext_grid(net, 7)
    pp.create_lines_from_parameters(net, [7, 2], [2, 40], 1.0, 4.0, 4.0, 0.0, 0.2, index=[9, 5])
    pp.create_loads(net, [7, 40], [0.5, 2.0])
    return net


@pytest.fixture
def net(template):
    return copy.deepcopy(template)


@ENGINES
def test_a_resistive_feeder_by_hand(net, engine):
    net.line["x_ohm_per_km"] = 0.0
    flow = Case(net, engine).solve()
    kv = 10 + np.sqrt(100 - 2 * 8)  # V (20 - V) = P R
    assert flow.vm_pu[2] == pytest.approx(kv / 20, abs=1e-8)
    assert flow.loading_percent == pytest.approx(100 * 2 / kv / np.sqrt(3) / 0.2)
    assert flow.source_p_mw == pytest.approx(0.5 + 2 * 20 / kv)


@ENGINES
def test_a_one_bus_island_and_no_source_at_all(net, engine):
    case = Case(net, engine)
    net.line.loc[9, "in_service"] = False
    flow = case.solve()
    np.testing.assert_array_equal(flow.vm_pu, [1, np.nan, np.nan])
    assert flow.source_p_mw == pytest.approx(0.5)
    net.ext_grid["in_service"] = False
    flow = case.solve()
    assert flow.converged
    assert np.isnan(flow.vm_pu).all()
    assert not flow.loading_percent.any()
    assert not flow.source_p_mw.any()
    assert not case.circuit().linearise(*case.powers(), flow.vm_pu).voltage(0).per_mva.any()


@ENGINES
def test_a_net_of_one_bus(net, engine):
    net.line, net.bus, net.load = net.line.iloc[:0], net.bus.iloc[:1], net.load.iloc[:1]
    assert Case(net, engine).solve().source_p_mw == pytest.approx(0.5)


@ENGINES
def test_divergence_starts_at_the_nose_and_leaves_no_trace(net, engine):
    case = Case(net, engine)
    circuit, (p_mw, q_mvar, on) = case.circuit(), case.powers()
    before = circuit.solve(p_mw, q_mvar, on)
    nose_mw = 20**2 / (2 * (8 + np.hypot(8, 8)))  # V^2 / 2 (R + |Z|)
    assert circuit.solve(np.array([0, 0.999 * nose_mw]), q_mvar, on).converged
    beyond = circuit.solve(np.array([0, 1.001 * nose_mw]), q_mvar, on)
    assert not beyond.converged
    assert np.isnan(beyond.vm_pu).all()
    np.testing.assert_array_equal(circuit.solve(p_mw, q_mvar, on).vm_pu, before.vm_pu)
    assert case.solver.counts["diverged"] == 1


@ENGINES
@pytest.mark.parametrize("looped", [False, True])
def test_a_line_of_zero_length(net, engine, looped):
    if looped:
        pp.create_line_from_parameters(net, 7, 40, 1, 8, 8, 0, 0.2)
    net.line.loc[9, "length_km"] = 0.0
    case = Case(net, engine)
    flow = case.solve()
    assert flow.vm_pu[1] == pytest.approx(1, abs=1e-7)
    assert flow.loading_percent[0] == pytest.approx(flow.loading_percent[1], rel=1e-5)
    assert any("Rows 9 have next to no impedance" in note.text for note in case.solver.notes)


@ENGINES
def test_one_of_two_parallel_circuits_opens(net, engine):
    single = Case(net).solve()
    net.line.loc[9, "parallel"] = 2
    case = Case(net, engine)
    terminals, couplers, sources = masks(net, case.elements)
    terminals[0] = False
    flow = case.solver.connect(terminals, couplers, sources).solve(*case.powers())
    np.testing.assert_allclose(flow.loading_percent, [0, *single.loading_percent], atol=1e-5)


def with_q_limits(net):
    pp.create_gen(net, 40, 0.1, vm_pu=1.0, min_q_mvar=-0.1, max_q_mvar=0.1)
    net.user_pf_options = {"enforce_q_lims": True}


def with_tcsc(net):
    bus = pp.create_bus(net, 20)
    pp.create_load(net, bus, 0.1)
    pp.create_tcsc(net, 40, bus, 1, -10, 0.1, 170, controllable=False)


def with_warm_lines(net):
    net.line[["temperature_degree_celsius", "alpha"]] = 80.0, 0.004
    net.user_pf_options = {"consider_line_temperature": True}


@pytest.mark.parametrize(
    "add",
    [
        with_q_limits,
        with_tcsc,
        with_warm_lines,
        lambda net: pp.create_ext_grid(net, 7),
        lambda net: pp.create_dcline(net, 2, 40, 0.5, 1, 0.01, 0.99, 0.98),
        lambda net: pp.create_svc(net, 40, 100, -1000, 0.97, 140, controllable=False),
        lambda net: pp.create_ssc(net, 40, 0, 5, 0.99),
    ],
)
def test_rarer_elements_and_options_are_never_ignored(net, add):
    add(net)
    assert_matches_runpp(Case(net), Case(net, "pandapower"))


@ENGINES
def test_two_set_points_on_one_node_have_no_solution(net, engine):
    pp.create_ext_grid(net, 7, vm_pu=1.05)
    assert not Case(net, engine).solve().converged


@ENGINES
def test_the_net_is_unchanged_and_the_solver_pickles(net, engine):
    pp.create_line_from_parameters(net, 7, 40, 0, 8, 8, np.nan, np.nan)
    net.user_pf_options = {"algorithm": "gs"}
    before = copy.deepcopy(net)
    case = Case(net, engine)
    flow = case.solve()
    assert flow.loading_percent[2] == 0
    assert nets_equal(net, before)
    assert net.keys() == before.keys()
    notes = " ".join(note.text for note in case.solver.notes)
    assert all(word in notes for word in ("algorithm", "c_nf_per_km", "max_i_ka"))
    case.solver = pickle.loads(pickle.dumps(case.solver))
    np.testing.assert_array_equal(case.solve().vm_pu, flow.vm_pu)


def test_a_missing_impedance_names_its_row(net):
    net.line.loc[5, "r_ohm_per_km"] = np.nan
    with pytest.raises(InputError, match=r"(?s)net.line, rows 5: r_ohm_per_km.*power_flow=False"):
        Case(net)
    net.line.loc[5, "in_service"] = False
    case = Case(net)
    assert case.solve().converged
    net.line.loc[5, "in_service"] = True
    with pytest.raises(InputError, match=r"net.line, row 5: r_ohm_per_km"):
        case.circuit()


def test_wrong_arguments_are_refused(net):
    with pytest.raises(InputError, match="engine"):
        Case(net, "fast")
    case = Case(net)
    with pytest.raises(ValueError, match="terminals"):
        case.solver.connect(np.ones(3, bool), np.ones(0, bool), np.ones(1, bool))
    with pytest.raises(ValueError, match="each injection"):
        case.circuit().solve(np.ones(1), np.ones(1), np.ones(1, bool))
