"""A `dcline` as a link that is dispatched and can fail, by hand."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from dispatch_nets import Study, farm, unit
from pytest import approx
from small_nets import line, load, new_net

import pprel

NETWORKS = pytest.mark.parametrize("model", ["dc", "ac"])


def two_areas(*, reverse=False, ac_mva=0):
    """A grid, and 30 MW at the end of a 20 MW link that loses 5 % and 1 MW."""
    net = new_net(3)
    line(net, 1, 2, mva=100)
    if ac_mva:
        line(net, 0, 1, mva=ac_mva)
    net.line["x_ohm_per_km"], net.line["r_ohm_per_km"] = 0.01, 0.0
    ends, p_mw = ((1, 0), -5) if reverse else ((0, 1), 5)
    pp.create_dcline(net, *ends, p_mw, 5, 1, 1.0, 1.0, max_p_mw=20)
    load(net, 2, 30)
    return net


@NETWORKS
@pytest.mark.parametrize(("reverse", "ac_mva"), [(False, 0), (True, 0), (False, 4)])
def test_a_link_carries_its_rating_less_its_losses(model, reverse, ac_mva):
    net = two_areas(reverse=reverse, ac_mva=ac_mva)
    unit(net, 2, 3)
    s = Study(net, model, engine="pandapower")
    assert s.without().loadability(s.point).value == approx((18 + 3 + ac_mva) / 30, rel=1e-4)
    assert "max_p_mw of dcline 0" in s.without().binding_limits(s.point)
    out = s.without(("dcline", 0)).shedding(s.point)
    assert out.shed_mw == approx([30 - 3 - ac_mva], rel=1e-4)
    assert s.without(("bus", 0)).shedding(s.point).shed_mw == approx([27], rel=1e-4)
    assert not s.solver.counts.get("unconfirmed")


@NETWORKS
def test_a_link_exports_wind_against_its_set_point(model):
    net = two_areas()
    farm(net, 2, 60, 100)
    s = Study(net, model)
    assert s.without().curtailment(s.point).spilled_mw == approx([0, 60 - 30 - 1 - 20], abs=1e-2)
    assert s.without().absorption(s.point).value == approx(-9 / 100, abs=1e-4)
    assert s.without().binding_limits(s.point) == ["max_p_mw of dcline 0"]


@NETWORKS
def test_a_link_burns_no_surplus_by_sending_both_ways(model):
    net = two_areas()
    net.ext_grid["min_p_mw"] = 0.0
    farm(net, 2, 31.5, 100)
    s = Study(net, model)
    assert s.without().curtailment(s.point).spilled_mw == approx([0, 0.5], abs=1e-2)
    assert s.without().absorption(s.point).value == approx(-0.5 / 100, abs=1e-4)


@NETWORKS
def test_no_surplus_circles_through_a_link_to_be_lost(model):
    net = two_areas(ac_mva=100)
    net.ext_grid["min_p_mw"] = 0.0
    farm(net, 2, 31.5, 100)
    s = Study(net, model)
    assert s.without().curtailment(s.point).spilled_mw == approx([0, 0.5], abs=1e-2)
    assert s.without().absorption(s.point).value == approx(-0.5 / 100, abs=1e-4)
    assert "max_p_mw of dcline 0" not in s.without().binding_limits(s.point)


@NETWORKS
def test_a_link_too_small_for_its_own_loss_costs_the_healthy_side_nothing(model):
    net = two_areas()
    net.dcline["max_p_mw"] = 0.5
    load(net, 0, 10)
    with pytest.warns(pprel.DataWarning, match="dcline 0 cannot send more than its loss_mw"):
        result = pprel.run_short_term(failing_line(net), model=model, load_sigma=0)
    assert result.bus["edns_mw"].tolist() == approx([0, 0, 30], abs=1e-2)
    assert result.limit["limit"].iloc[0] == "max_p_mw of dcline 0"


def failing_line(net):
    pprel.set_data(net, "line", failures_per_yr=1e-3, repair_h=1)
    return net


def failing_link():
    net = two_areas(ac_mva=15)
    pprel.set_data(net, "dcline", failures_per_yr=8.76, repair_h=100.0)
    return net


@NETWORKS
def test_a_link_fails_in_the_short_term(model):
    result = pprel.run_short_term(failing_link(), model=model, load_sigma=0)
    down = 1e-3 / 0.011 * -np.expm1(-0.011)
    assert result.system[["plc", "edns_mw"]].tolist() == approx([down, 15 * down], rel=1e-3)
    assert result.component["table"].iloc[0] == "dcline"


def test_a_planned_outage_of_a_link():
    forecast = pd.DataFrame({"dcline.0.in_service": [True, False]})
    steps = pprel.run_day_ahead(failing_link(), forecast, model="dc", lead_time_h=0).steps
    assert steps["plc"].tolist() == approx([0, 1], abs=1e-9)


def test_a_link_fails_in_adequacy():
    system = pprel.run_adequacy(failing_link(), years=300).system
    assert system["plc"] == approx(1e-3 / 0.011, rel=0.1)
    assert system["eens_mwh"] == approx(15 * system["lole_h"])


def test_a_link_that_fails_needs_a_repair_time():
    net = failing_link()
    net.dcline["rel_repair_h"] = np.nan
    with pytest.raises(pprel.InputError, match=r"(?s)dcline.*no repair time"):
        pprel.run_adequacy(net, years=1)
