"""Nets and forecasts as users write them, with answers by hand."""

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from scipy.special import ndtr
from small_nets import agrees, line, load, new_net, one_line

import pprel

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
Q = 1 / 11  # the unavailability of the line


def spur(p_mw=3.0):
    """An unlimited ext_grid feeds a load over a line that fails."""
    net = one_line(87.6, 10.0)
    net.line["x_ohm_per_km"] = 0.1
    net.load["p_mw"] = p_mw
    return net


def steps(net, forecast=None, **options):
    options = {"model": "dc", "load_sigma": 0, "lead_time_h": 1e4} | options
    return pprel.run_day_ahead(net, pd.DataFrame(forecast or {"load_pu": [1]}), **options).steps


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_a_surplus_of_negative_loads_sheds_nothing(model):
    net = spur()
    net.ext_grid["min_p_mw"] = 0.0
    load(net, 0, -10.0)
    assert steps(net, model=model)["plc"][0] == approx(Q)


def test_a_negative_load_counts_only_while_a_unit_keeps_its_island_live():
    net = spur()
    load(net, 1, -5.0)
    pp.create_sgen(net, 1, 1.0)
    assert steps(net, {"sgen.0.p_mw": [1, 0]})["plc"].tolist() == approx([0, Q])


@pytest.mark.parametrize("model", ["copper_plate", "dc"])
def test_no_capacity_at_one_step_leaves_the_others_alone(model):
    net = spur()
    net.ext_grid["max_p_mw"] = 0.0
    found = steps(net, {"ext_grid.0.max_p_mw": [0, 5, 1]}, model=model)
    assert found["plc"].tolist() == approx([1, Q * (model == "dc"), 1])


def test_a_load_error_that_reaches_zero():
    net = spur(10.0)
    net.ext_grid["min_p_mw"] = 0.0
    pprel.set_data(net, "sgen", pp.create_sgen(net, 1, 7.0), renewable=True)
    assert steps(net, load_sigma=0.3)["pgc"][0] == approx(ndtr(-1), rel=1e-4)


def test_a_forecast_of_storage_limits_counts_charging_as_positive():
    net = spur()
    pp.create_storage(net, 1, 0, 10, min_p_mw=-4, max_p_mw=1)
    found = steps(net, {"storage.0.min_p_mw": [-4, -2], "storage.0.max_p_mw": [1, 9]})
    assert found["edns_mw"].tolist() == approx([0, Q])


def test_the_reserve_covers_a_ward():
    net = spur()
    net.ext_grid["max_p_mw"] = 20.0
    pp.create_ward(net, 0, 4, 0, 0, 0)
    assert steps(net, reserve=0.2)["plc"][0] == approx(Q)


def test_form_sees_a_forced_surplus_as_monte_carlo_does():
    net = spur()
    net.ext_grid["min_p_mw"] = 0.0
    pp.create_ward(net, 0, -2, 0, 0, 0)
    assert steps(net, {"load_pu": [1, 0.5]})["plc"].tolist() == approx([Q, 1])


@pytest.mark.parametrize(
    ("column", "value"),
    [("ward.0.in_service", False), ("ext_grid.0.max_p_mw", -1), ("gen.0.p_mw", 1)],
)
def test_a_column_that_cannot_be_followed_is_refused(column, value):
    net = spur()
    pp.create_ward(net, 1, 4, 0, 0, 0)
    pp.create_gen(net, 0, 1.0, slack=True)
    with pytest.raises(pprel.InputError, match=column.split(".")[0]):
        steps(net, {column: [value]})


def test_loads_with_no_supply_never_pass_in_silence():
    net = spur()
    load(net, pp.create_bus(net, 20.0))
    with pytest.warns(pprel.DataWarning, match="cannot supply it: load 1"):
        steps(net)
    net.ext_grid["in_service"] = False
    with pytest.raises(pprel.InputError, match="reaches any load"):
        steps(net)


def test_a_household_below_a_kilowatt_counts():
    assert steps(spur(5e-4))["edns_mw"][0] == approx(5e-4 * Q)
    assert agrees(pprel.run_adequacy(spur(5e-4), years=5).system, "lole_h", 8760 * Q)


def test_adequacy_of_a_loop_of_purely_resistive_lines():
    net = new_net(2)
    line(net, 0, 1, rate=87.6, repair_h=10.0, mva=2.0, parallel=2)
    net.line["x_ohm_per_km"] = 0.0
    load(net, 1, 3.0)
    assert agrees(pprel.run_adequacy(net, years=5).system, "plc", 1 - (1 - Q) ** 2)


@pytest.mark.parametrize(("model", "max_p_mw"), [("dc", float("nan")), ("ac", 1e5)])
def test_a_farm_whose_size_says_nothing_of_its_forecast(model, max_p_mw):
    net = new_net(2)
    line(net, 0, 1, mva=5.0)
    net.line["x_ohm_per_km"] = 0.1
    load(net, 0, 3.0)
    pp.create_sgen(net, 1, 0.001, max_p_mw=max_p_mw)
    pprel.set_data(net, "sgen", renewable=True, forecast_sigma=0.2)
    found = steps(net, {"sgen.0.p_mw": [4, 8]}, model=model)
    assert found["pgc"].tolist() == approx(ndtr([-1.25, 1.875]), rel=0.01)


def test_a_large_calm_farm_does_not_hide_the_limit_of_another():
    net = new_net(2)
    net.ext_grid[["min_p_mw", "max_p_mw"]] = 0.0, 8.0
    line(net, 0, 1, mva=5.0)
    load(net, 0, 10.0)
    pp.create_sgens(net, [0, 1], [0.5, 4.0], max_p_mw=[1000.0, 10.0])
    pprel.set_data(net, "sgen", renewable=True, forecast_sigma=[0, 0.2])
    assert steps(net)["pgc"][0] == approx(ndtr(-1.25), rel=1e-3)
