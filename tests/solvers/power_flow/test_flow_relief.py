"""The linear model against finite differences of the load flow, and distances by hand."""

import numpy as np
import pandapower as pp
import pytest
from flow_support import Case, case33bw


@pytest.fixture(scope="module", params=["radial", "loops", "two_sources"])
def case(request):
    net = case33bw()
    net.line["max_i_ka"] = 0.2
    net.load = net.load.iloc[1::4].assign(scaling=0.1)  # light, so that first order is close
    pp.create_sgen(net, 16, 0.003)
    if request.param == "loops":
        net.line["in_service"] = True
    if request.param == "two_sources":
        pp.create_ext_grid(net, 32)
    return Case(net)


def test_reliefs_match_finite_differences(case):
    circuit, (p_mw, q_mvar, on) = case.circuit(), case.powers()
    on[0] = False
    base, step = circuit.solve(p_mw, q_mvar, on), 0.01
    expected = []
    for cut in 1 - step * np.eye(len(on)):
        flow = circuit.solve(p_mw * cut, q_mvar * cut, on)
        expected.append(
            [
                base.loading_percent[6] - flow.loading_percent[6],
                flow.vm_pu[17] - base.vm_pu[17],
                base.source_p_mw[0] - flow.source_p_mw[0],
            ]
        )
    reliefs = [
        circuit.loading_relief(6, p_mw, q_mvar, on),
        circuit.voltage_relief(17, p_mw, q_mvar, on),
        circuit.source_relief(0, p_mw, q_mvar, on),
    ]
    for relief, finite in zip(reliefs, np.transpose(expected) / step, strict=True):
        np.testing.assert_allclose(relief, finite, atol=0.01 * np.abs(finite).max())
        assert relief[0] == 0
    assert reliefs[1][-1] < 0  # the generator holds the voltage up
    assert circuit.weakest_bus(p_mw, q_mvar, on) == np.argmin(base.vm_pu)


def test_only_loads_behind_a_branch_relieve_it(case):
    relief = case.circuit().loading_relief(0, *case.powers())
    assert relief.all()
    if not case.net.line.in_service.all():
        lateral = case.circuit().loading_relief(17, *case.powers())  # feeds buses 18 to 21
        behind = np.isin(case.elements.injections.bus, range(18, 22))
        np.testing.assert_array_equal(lateral != 0, behind)
        assert not case.circuit().loading_relief(36, *case.powers()).any()  # an open tie


def test_distance_takes_the_shortest_path_and_grows_across_couplers():
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, [0, 0, 1], [2, 1, 2], [9.0, 1.0, 2.0], "NAYY 4x50 SE")
    pp.create_switch(net, 2, 3, "b")
    km = Case(net).circuit().distance_km
    np.testing.assert_allclose(km, [0, 1, 3, 3, np.inf], atol=1e-4)
    assert km[3] > km[2]
