"""The sensitivities against finite differences of the load flow, and distances by hand."""

import numpy as np
import pandapower as pp
import pytest
from flow_support import Case, case33bw
from slow_set import cases

from pprel.solvers.power_flow import jacobian

KINDS = cases(
    ["radial", "loops", "two_sources", "gen", "zip", "dcline", "dcline_back"],
    quick=["radial", "loops", "two_sources", "gen", "zip"],
)


def feeder(kind):
    net = case33bw()
    net.line["max_i_ka"] = 0.2
    net.load = net.load.iloc[1::4].assign(scaling=3.0)
    pp.create_sgen(net, 16, 0.1)
    if kind == "loops":
        net.line["in_service"] = True
    if kind == "two_sources":
        pp.create_ext_grid(net, 32)
    if kind == "gen":
        pp.create_gen(net, 12, 0.3, 0.97)
    if kind.startswith("dcline"):
        pp.create_dcline(net, 20, 12, 0.6 if kind == "dcline" else -0.2, 3, 0.01, 0.99, 0.96)
    if kind == "zip":
        net.load[["const_z_p_percent", "const_i_q_percent"]] = 60.0
    return net


def slopes(case, p_mw, q_mvar, on):
    """Of line 6, bus 17 and the first source."""
    circuit = case.circuit()
    solved = circuit.linearise(p_mw, q_mvar, on, circuit.solve(p_mw, q_mvar, on).vm_pu)
    return solved.loading(6), solved.voltage(17), solved.source(0)


def measured(case, p_mw, q_mvar, on):
    flow = case.circuit().solve(p_mw, q_mvar, on)
    return np.array([flow.loading_percent[6], flow.vm_pu[17], flow.source_p_mw[0]])


@pytest.mark.parametrize("dense_nodes", [0, 100])
@pytest.mark.parametrize("kind", KINDS)
def test_sensitivities_match_finite_differences_under_full_load(kind, dense_nodes, monkeypatch):
    monkeypatch.setattr(jacobian, "_DENSE_NODES", dense_nodes)
    case = Case(feeder(kind))
    p_mw, q_mvar, on = case.powers()
    base, steps = measured(case, p_mw, q_mvar, on), 1e-3 * np.eye(len(on))
    per_mw = np.array([measured(case, p_mw + step, q_mvar, on) - base for step in steps])
    per_mvar = np.array([measured(case, p_mw, q_mvar + step, on) - base for step in steps])
    expected = (per_mw + 1j * per_mvar).T / 1e-3
    for slope, finite in zip(slopes(case, p_mw, q_mvar, on), expected, strict=True):
        np.testing.assert_allclose(slope.per_mva, finite, atol=0.01 * np.abs(finite).max())


def test_a_gen_that_stops_lets_go_of_its_voltage():
    net = feeder("radial")
    pp.runpp(net, numba=False)
    pp.create_gen(net, 12, 0.002, net.res_bus.vm_pu[12] + 0.0003)
    case = Case(net)
    p_mw, q_mvar, on = case.powers()
    gen = case.elements.injections.table == "gen"
    fall = measured(case, p_mw, q_mvar, on) - measured(case, p_mw, q_mvar, on & ~gen)
    found = [(s.per_mva.real * p_mw + s.let_go)[gen].item() for s in slopes(case, p_mw, q_mvar, on)]
    np.testing.assert_allclose(found, fall, rtol=0.05)


def test_loads_behind_a_branch_relieve_it_and_others_hardly():
    case = Case(feeder("radial"))
    circuit, powers = case.circuit(), case.powers()
    solved = circuit.linearise(*powers, circuit.solve(*powers).vm_pu)
    lateral = solved.loading(17).per_mva.real  # feeds buses 18 to 21
    behind = np.isin(case.elements.injections.bus, range(18, 22))
    np.testing.assert_array_equal(lateral > 0.01 * lateral.max(), behind)
    assert not solved.loading(36).per_mva.any()  # an open tie


def test_distance_takes_the_shortest_path_and_grows_across_couplers():
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, [0, 0, 1], [2, 1, 2], [9.0, 1.0, 2.0], "NAYY 4x50 SE")
    pp.create_switch(net, 2, 3, "b")
    km = Case(net).circuit().distance_km
    np.testing.assert_allclose(km, [0, 1, 3, 3, np.inf], atol=1e-4)
    assert km[3] > km[2]
