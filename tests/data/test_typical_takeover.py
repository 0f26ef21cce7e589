"""Typical data on transmission grids, whose slack is one station among others."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from slow_set import cases

import pprel
from pprel.grid.model import Grid
from pprel.grid.profiles import compile_profiles
from pprel.response.remedial.limit_check import LimitCheck

pytestmark = pytest.mark.filterwarnings("ignore::pprel.DataWarning", "ignore::DeprecationWarning")


def typical(name):
    net = getattr(pn, name)()
    pprel.add_typical_data(net)
    return net


def warnings_of(result):
    return " ".join(result.assumptions.query("kind == 'warning'")["text"])


@pytest.mark.parametrize(
    "name", cases(["case14", "case30", "case24_ieee_rts", "case118"], quick=["case14"])
)
def test_the_loss_of_the_slack_is_no_blackout(name):
    assert pprel.run_analytic(typical(name)).system["saidi_h"] < 100


def test_redispatch_saves_a_state_that_has_no_solution_at_the_set_points():
    net = typical("case14")
    traced = pprel.trace_fault(net, "line", 0)
    assert traced.system["customers_interrupted"] == 0
    after = traced.apply(net)
    assert not after.gen["slack"].any()
    pp.runpp(after, numba=False)
    assert after.res_bus.vm_pu.min() >= 0.94
    after.gen["p_mw"] = net.gen["p_mw"]
    with pytest.raises(pp.LoadflowNotConverged):
        pp.runpp(after, numba=False)


@pytest.mark.parametrize("engine", ["auto", "pandapower"])
def test_gens_hold_their_voltages_without_the_slack(engine):
    net = typical("case14")
    net.gen[["min_q_mvar", "max_q_mvar"]] = np.nan
    grid = Grid(net)
    limits = LimitCheck(net, grid, compile_profiles(net, grid.elements, False), engine)
    closed = grid.devices.normally_closed & (grid.devices.table != "ext_grid")
    point, on = limits.at(0), grid.connected(closed, grid.live(closed))
    islands = limits.finder.find(closed, on)
    loaded = point.load(limits.connect(closed, islands), islands, point.asked, on)

    output_mw = -loaded.p_mw[grid.elements.injections.table == "gen"]
    net.ext_grid["in_service"] = False
    net.gen["p_mw"], net.gen["slack"] = output_mw, net.gen.index == 1
    pp.runpp(net, numba=False)
    assert loaded.flow.vm_pu == pytest.approx(net.res_bus.vm_pu.values, abs=1e-6)
    shares = (net.res_gen.p_mw / net.gen.max_p_mw).values
    assert shares == pytest.approx(shares.mean(), abs=1e-4)


def test_case9_cannot_hold_its_voltages_without_the_slack_and_the_warning_names_it():
    net = typical("case9")
    assert "h come from ext_grid 0" in warnings_of(pprel.run_analytic(net))
    net.gen["vm_pu"] = net.ext_grid["vm_pu"] = 1.04
    assert pprel.run_analytic(net).system["saidi_h"] < 10

    net = pn.case9()
    net.ext_grid["in_service"], net.gen["slack"] = False, [True, False]
    for p_mw in range(50, 271, 55):
        net.gen.loc[1, "p_mw"] = p_mw
        pp.runpp(net, numba=False)
        assert net.res_bus.vm_pu[8] < 0.89


def test_the_guess_gives_way_to_the_user_and_to_a_changed_net():
    net = pn.case14()
    pprel.set_data(net, "gen", 0, dispatchable=False)
    net.gen.loc[1, "controllable"] = False
    pprel.add_typical_data(net)
    assert net.gen.rel_islanding.fillna(False).tolist() == [False, False, True, True]
    net.ext_grid["max_p_mw"] = np.nan  # now it is the upstream grid
    pprel.add_typical_data(net)
    assert not net.gen.rel_islanding.any()


def test_a_first_order_outage_beyond_a_year_is_not_clipped_and_names_its_cause():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, [0, 1], [1, 2], 1, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_loads(net, [1, 2], 1.0)
    pprel.set_data(net, "line", device_from="breaker", failures_per_yr=[4, 7], repair_h=1000)
    result = pprel.run_analytic(net)
    assert result.load["outage_h"].tolist() == pytest.approx([4000, 11_000])
    assert "Load 1 is out for 126% of the year" in warnings_of(result)
    assert "7,000 h come from line 1" in warnings_of(result)
