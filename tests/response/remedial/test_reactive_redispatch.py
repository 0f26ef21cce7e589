"""Redispatch for voltages: with Mvar, and beside a limit that nothing restores."""

import pandapower as pp
import pandapower.networks as pn
import pytest
from small_nets import load, new_net

import pprel

pytestmark = pytest.mark.filterwarnings("ignore::pprel.DataWarning", "ignore::DeprecationWarning")


def two_circuits(max_q_mvar):
    """With one out, 3 MW and 2 Mvar drop (4 * 3 + 6 * 2) / 400 = 6 %, where 5 % is allowed."""
    net = new_net(2)
    net.bus["min_vm_pu"] = 0.95
    pp.create_lines_from_parameters(net, [0, 0], [1, 1], 10, 0.4, 0.6, 0, 1.0)
    pprel.set_data(net, "line", device_from="breaker", device_to="breaker")
    pprel.set_data(net, "line", failures_per_yr=[1, 0], repair_h=4)
    load(net, 1, 3.0)
    net.load["q_mvar"] = 2.0
    pp.create_sgen(net, 1, 0.0, max_p_mw=0.1, min_q_mvar=0.0, max_q_mvar=max_q_mvar)
    pprel.set_data(net, "sgen", dispatchable=True)
    return net


@pytest.mark.parametrize("shedding", ["priority", "least"])
def test_a_dispatchable_unit_gives_the_mvar_that_hold_a_voltage(shedding):
    net = two_circuits(1.5)
    result = pprel.run_analytic(net, shedding=shedding)
    assert result.system["ens_mwh"] == 0
    assert result.assumptions["text"].str.contains("Mvar of sgen 0 are moved").any()
    after = pprel.trace_fault(net, "line", 0, shedding=shedding).apply(net)
    pp.runpp(after, numba=False)
    assert 0.95 <= after.res_bus.vm_pu[1] < 0.951


def test_it_gives_no_more_than_its_limit_and_none_without_one():
    assert pprel.run_analytic(two_circuits(0.5)).system["ens_mwh"] == pytest.approx(12)
    assert pprel.run_analytic(two_circuits(float("nan"))).system["ens_mwh"] == pytest.approx(12)


@pytest.mark.slow
def test_the_reactor_of_the_rts_costs_only_the_load_at_its_bus():
    """With the cable out, the reactor pulls that bus under its limit whatever is shed."""
    net = pn.case24_ieee_rts()
    pprel.add_typical_data(net)
    traced = pprel.trace_fault(net, "line", 8)
    assert net.load.bus[traced.steps.query("action == 'shed'")["index"]].tolist() == [5]
    assert traced.steps["limit"].str.contains("left broken: min_vm_pu of bus 5").any()
    after = traced.apply(net)
    pp.runpp(after, numba=False)
    assert after.bus.index[after.res_bus.vm_pu < 0.95 - 1e-4].tolist() == [5]
    assert after.res_ext_grid.p_mw[0] <= net.ext_grid.max_p_mw[0] + 0.01
    after.load["in_service"] = True
    with pytest.raises(pp.LoadflowNotConverged):
        pp.runpp(after, numba=False)
