"""A unit gives the same in every study. The expected MW are read off its cells by hand."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import create_q_capability_characteristics_object
from pytest import approx
from small_nets import built_once, line, load, new_net

import pprel
from pprel.grid.model import Grid
from pprel.grid.ratings import MAX_MVAR, MIN_MVAR, Ratings

pytestmark = pytest.mark.filterwarnings("ignore::pprel.DataWarning")
NAN = np.nan


@built_once
def town():
    """Ten loads of 1 MW behind a line that fails once a year, from a supply of 0 MW."""
    net = new_net(2)
    net.ext_grid["max_p_mw"] = 0.0
    line(net, 0, 1, rate=1.0, repair_h=1e-3)
    for _ in range(10):
        load(net, 1)
    pprel.set_data(net, "ext_grid", failures_per_yr=1.0, repair_h=1.0)
    return net


def with_unit(table, cells, **rel):
    net = town()
    getattr(pp, f"create_{table}")(
        net, 1, **cells | ({"max_e_mwh": 1e3} if table == "storage" else {})
    )
    if rel:
        pprel.set_data(net, table, 0, **rel)
    return net


def adequacy_mw(net, **options):
    result = pprel.run_adequacy(net, model="copper_plate", **options)
    return 10 - result.system["eens_mwh"] / result.run["period_h"]


def short_term_mw(net):
    return 10 - pprel.run_short_term(net, model="copper_plate", load_sigma=0).system["edns_mw"]


def warned(result, *words):
    texts = result.assumptions.query("kind == 'warning'")["text"]
    return any(all(word in text for word in words) for text in texts)


# fmt: off
UNITS = [
    ("sgen", {"p_mw": 2, "max_p_mw": 6}, {}, 6),
    ("sgen", {"p_mw": 2, "max_p_mw": 6, "type": "PV"}, {}, 2),
    ("sgen", {"p_mw": 4, "max_p_mw": 6, "type": "WP", "scaling": 0.5, "controllable": True}, {}, 2),
    ("sgen", {"p_mw": 2, "sn_mva": 6, "type": "Wind onshore"}, {"dispatchable": True}, 2),
    ("sgen", {"p_mw": 2, "max_p_mw": 6, "type": "PV"}, {"renewable": False}, 6),
    ("sgen", {"p_mw": 7, "max_p_mw": 6}, {"renewable": True}, 6),
    ("sgen", {"p_mw": 2, "sn_mva": 5}, {}, 5),
    ("gen", {"p_mw": 2, "max_p_mw": 6, "type": "PV"}, {}, 6),
    ("gen", {"p_mw": 2, "max_p_mw": 6, "type": "wind"}, {}, 2),
    ("storage", {"p_mw": 1, "min_p_mw": -3, "max_p_mw": 5}, {}, 3),
    ("storage", {"p_mw": 1, "min_p_mw": 0, "max_p_mw": 5, "controllable": True}, {}, 0),
    ("storage", {"p_mw": 1, "min_p_mw": 1}, {}, 0),
    ("storage", {"p_mw": 1, "max_p_mw": 5}, {}, 5),
    ("storage", {"p_mw": -4}, {}, 4),
]
# fmt: on


@pytest.mark.parametrize(("table", "cells", "rel", "mw"), UNITS)
def test_an_islanding_unit_gives_the_same_in_every_study(table, cells, rel, mw):
    net = with_unit(table, cells, islanding=True, **rel)
    island = 10 - pprel.run_analytic(net, power_flow=False).load["outage_h"].gt(0.5).sum()
    assert [island, adequacy_mw(net), short_term_mw(net)] == approx([mw] * 3, abs=1e-6)


@pytest.mark.parametrize(
    ("cells", "rel", "mw", "warns"),
    [
        ({}, {}, 6, True),
        ({"controllable": False}, {}, 6, True),
        ({"controllable": True}, {}, 6, False),
        ({"controllable": False}, {"dispatchable": True}, 6, False),
        ({"controllable": False}, {"dispatchable": False}, 2, False),
        ({"controllable": False}, {"renewable": True}, 2, False),
        ({"type": "PV_MV"}, {}, 2, False),
        ({"max_p_mw": NAN, "sn_mva": 6}, {}, 2, False),
    ],
)
def test_an_sgen_that_is_raised_against_controllable_is_warned_of(cells, rel, mw, warns):
    net = with_unit("sgen", {"p_mw": 2, "max_p_mw": 6} | cells, **rel)
    assert adequacy_mw(net) == approx(mw)
    for study in (pprel.run_adequacy, pprel.run_short_term):
        assert warned(study(net, model="copper_plate"), "controllable", "sgen 0") == warns


def test_a_series_of_a_storages_limits_means_what_the_cells_do():
    net = with_unit("storage", {"p_mw": 0, "max_p_mw": 5})
    assert adequacy_mw(net, profiles=pd.DataFrame({"storage.0.min_p_mw": [0, 1]})) == approx(0)
    assert adequacy_mw(net, profiles=pd.DataFrame({"storage.0.min_p_mw": [0, -4]})) == approx(2)


def test_forecasts_that_can_flatter_are_warned_of():
    net = town()
    pp.create_sgens(net, [1] * 4, 1.0, max_p_mw=3.0, type=["wye", "wye", "wye", "WT"])
    pprel.set_data(net, "sgen", [0, 1], renewable=True)
    forecast = pd.DataFrame({f"sgen.{k}.p_mw": [0.5] for k in (0, 2, 3)})
    with pytest.warns(pprel.DataWarning, match="no output for the renewable sgen 1,"):
        day = pprel.run_day_ahead(net, forecast, model="copper_plate", load_sigma=0)
    assert day.system["edns_mw"] == approx(10 - 2.5)
    assert day.farm["index"].tolist() == [0, 1, 3]
    assert warned(day, "sgen 2,", "not marked renewable")
    assert warned(day, "sgen 3,", "not marked renewable")


def stored_profiles(net):
    time = [f"01.03.2016 00:{minute:02}" for minute in range(0, 60, 15)]
    net.load["profile"] = "homes"
    net["profiles"] = {
        "load": pd.DataFrame({"time": time, "homes_pload": [0.2, 0.4, 1, 0.7], "homes_qload": 1.0}),
        "renewables": pd.DataFrame({"time": time, "sun": [0, 1, 0.5, 0]}),
        "powerplants": pd.DataFrame({"time": time, "heat": [1, 0, 0, 0.5]}),
        "storage": pd.DataFrame({"time": time, "cycle": [1, 0, -1, 0]}),
    }


@pytest.mark.parametrize("model", ["copper_plate", "dc"])
def test_adequacy_follows_the_profiles_on_the_net(model):
    net = town()
    net.line["rel_failures_per_yr"] = 0.0
    pp.create_sgen(net, 1, 4.0, max_p_mw=4.0, profile="sun")
    pp.create_gens(
        net, [1, 1], [2.0, 1.0], max_p_mw=[2.0, 1.0], controllable=[False, True], profile="heat"
    )
    pp.create_storage(net, 1, 1.5, 10.0, min_p_mw=-1.5, max_p_mw=1.5, profile="cycle")
    stored_profiles(net)
    options = {"model": model, "years": 3}
    result = pprel.run_adequacy(net, **options)
    # 2, 4, 10 and 7 MW meet 3, 5, 4.5 and 2 MW, for a quarter of an hour each.
    assert result.system[["plc", "eens_mwh", "lolf"]].tolist() == approx([0.5, 10.5 / 4, 1])
    constant = pprel.run_adequacy(net, profiles=False, **options)
    assert constant.system["eens_mwh"] == approx((10 - 8.5) * 8760)


def test_a_column_means_the_same_in_distribution_and_adequacy():
    net = town()
    pp.create_motor(net, 1, 2.0, 0.9, efficiency_percent=80)
    net.load["scaling"] = 0.5
    series = {"motor.0.scaling": [2, 0], "load.0.p_mw": [4, 8], "load.1.in_service": [True, False]}
    profile = pd.DataFrame(series | {"load_pu": [1, 0.5]})
    mean_mw = np.mean([5 + 2 + 0.5 + 4, 0.5 * (4 + 4)])
    assert 10 - adequacy_mw(net, profiles=profile) == approx(mean_mw)
    result = pprel.run_analytic(net, profiles=profile, power_flow=False)
    assert result.system["ens_mwh"] == approx(mean_mw * 1.001, rel=1e-3)


def curved(q_at_full_mvar):
    """A gen of 20 MW, set to 10, is the only source for 6 MW and 6 Mvar."""
    net = new_net(1, sources=())
    curve = {"id_q_capability_characteristic": 7, "reactive_capability_curve": True}
    limits = {"max_p_mw": 20, "min_q_mvar": -50, "max_q_mvar": 50}
    pp.create_gen(net, 0, 10.0, curve_style="straightLineYValues", **curve, **limits)
    pp.create_load(net, 0, 6.0, 6.0)
    pprel.set_data(net, "gen", failures_per_yr=0.01, islanding=True)
    q_mvar = np.array([q_at_full_mvar, 4.0])
    points = {"p_mw": [20.0, 0.0], "q_min_mvar": -q_mvar / 2, "q_max_mvar": q_mvar}
    net["q_capability_curve_table"] = pd.DataFrame({"id_q_capability_curve": 7} | points)
    return net


@pytest.mark.parametrize(("q_at_full_mvar", "q_mvar"), [(4.0, 4.0), (2.0, 3.0)])
def test_a_capability_curve_bounds_reactive_power(q_at_full_mvar, q_mvar):
    net = curved(q_at_full_mvar)
    result = pprel.run_short_term(net, lead_time_h=0, load_sigma=0)
    assert result.system["edns_mw"] == approx(6 - q_mvar, abs=1e-3)
    assert warned(result, "capability curve") == (q_at_full_mvar < 4)
    net.q_capability_curve_table = net.q_capability_curve_table[::-1]
    create_q_capability_characteristics_object(net)
    del net["q_capability_curve_table"]
    bounds = Ratings(net, Grid(net).elements).bounds(np.zeros(2))
    assert bounds[[MIN_MVAR, MAX_MVAR], 1] == approx([-q_mvar / 2, q_mvar])


def test_asifi_weighs_a_motor_by_its_nameplate_and_names_a_load_with_no_rating():
    net = new_net(3)
    line(net, 0, 1, rate=1.0, device_from="breaker")
    line(net, 0, 2, rate=0.0, device_from="breaker")
    pp.create_load(net, 1, 1.0, sn_mva=6.0)
    pp.create_motor(net, 2, 1.44, 0.8, efficiency_percent=90, loading_percent=10)
    assert pprel.run_analytic(net).system["asifi"] == approx(6 / 8)
    load(net, 2, 0.8)
    result = pprel.run_analytic(net)
    assert result.system["asifi"] == approx(1 / 2)
    assert warned(result, "load 1 has no sn_mva")


def on_profile(home, factors, time=None):
    """The town, with a `gen` of 12 MW that is set to 10 MW, and follows a profile of `home`."""
    net = town()
    pp.create_gen(net, 1, 10.0, max_p_mw=12.0, profile="own")
    frame = pd.DataFrame({"own": factors} | ({} if time is None else {"time": time}))
    net["profiles"] = {home: frame}
    return net


def lost_mwh(net, **options):
    return pprel.run_adequacy(net, model="copper_plate", **options).system["eens_mwh"]


@pytest.mark.parametrize("cell", [True, None])
def test_a_gen_is_controllable_unless_it_says_otherwise(cell):
    net = on_profile("powerplants", [0.5, 0.8])
    net.gen["controllable"] = cell
    assert lost_mwh(net) == 0
    net.gen["controllable"] = False
    assert lost_mwh(net) == approx(5 + 2)


def test_a_profile_among_the_renewables_holds_a_controllable_unit_too():
    assert lost_mwh(on_profile("renewables", [0.5, 0.8])) == approx(5 + 2)


def test_the_times_of_profiles_outlive_json():
    time = pd.date_range("2024-01-01", periods=3, freq="30min")
    net = pp.from_json_string(pp.to_json(on_profile("renewables", [0.5, 0.8, 1.0], time)))
    assert lost_mwh(net) == approx((5 + 2) / 2)
    net.profiles["renewables"]["time"] = pd.date_range("2024-01-01", periods=3, freq="ms")
    with pytest.raises(pprel.InputError, match="apart"):
        lost_mwh(net)


def test_a_negative_output_in_a_time_series_is_a_warning():
    net = town()
    pp.create_sgen(net, 1, 10.0, rel_renewable=True)
    with pytest.warns(pprel.DataWarning, match="sgen 0 is negative"):
        lost_mwh(net, profiles=pd.DataFrame({"sgen.0.p_mw": [10.0, -3.0]}))


@pytest.mark.parametrize(("forecast_mw", "plc"), [(2.0, 0), (4.0, 1)])
def test_a_capability_curve_holds_at_the_forecast(forecast_mw, plc):
    """The town needs 3 Mvar and the supply has 1. The farm has 3 at 2 MW, and none at 4 MW."""
    net = town()
    net.load["q_mvar"] = 0.3
    net.ext_grid[["max_p_mw", "min_q_mvar", "max_q_mvar"]] = 20.0, -1.0, 1.0
    points = {"p_mw": [0, 2, 4.0], "q_min_mvar": -1.0, "q_max_mvar": [3, 3, 0.0]}
    net["q_capability_curve_table"] = pd.DataFrame({"id_q_capability_curve": 0} | points)
    curve = {"id_q_capability_characteristic": 0, "reactive_capability_curve": True}
    pp.create_sgen(net, 1, 2.0, rel_renewable=True, **curve)
    day = pprel.run_day_ahead(net, pd.DataFrame({"sgen.0.p_mw": [forecast_mw]}), load_sigma=0)
    assert day.system["plc"] == approx(plc, abs=1e-3)


def test_an_sgen_that_is_held_or_a_store_that_only_charges_gets_no_warning():
    net = town()
    pp.create_sgen(net, 1, 4.0, max_p_mw=12.0, rel_dispatchable=False)
    pp.create_storage(net, 1, 0.0, 5.0, min_p_mw=0.0, max_p_mw=2.0)
    result = pprel.run_adequacy(net, model="copper_plate")
    assert result.system["eens_mwh"] == approx(6 * 8760)
    assert "warning" not in set(result.assumptions["kind"])


def test_a_shunt_draws_what_rundcpp_gives_it():
    net = town()
    net.ext_grid["max_p_mw"] = 11.0
    pp.create_shunt(net, 1, 0.0, 0.8, vn_kv=10.0)
    pp.rundcpp(net)
    assert lost_mwh(net) / 8760 == approx(net.res_ext_grid.at[0, "p_mw"] - 11, rel=1e-3)


@pytest.mark.parametrize("dispatchable", [None, True])
@pytest.mark.parametrize("kind", ["farm", "store", "store that only charges"])
def test_a_set_point_beyond_the_units_limit_is_cut(kind, dispatchable):
    """An island of 10 MW on a 4 MW gen and a unit that can give 2 MW, or nothing."""
    net = town()
    net.ext_grid["max_p_mw"] = 20.0
    pprel.set_data(net, "ext_grid", failures_per_yr=0.0)
    pprel.set_data(net, "line", device_from="breaker", device_to="breaker", repair_h=1.0)
    pp.create_sgen(net, 1, 0.0, max_p_mw=4.0, rel_islanding=True)
    if kind == "farm":
        pp.create_sgen(net, 1, 9.0, max_p_mw=2.0, type="PV")
    else:
        pp.create_storage(net, 1, -9.0, 1e4, min_p_mw=-2.0 * (kind == "store"), max_p_mw=2.0)
    table = "sgen" if kind == "farm" else "storage"
    pprel.set_data(net, table, net[table].index[-1], dispatchable=dispatchable)
    with pytest.warns(pprel.DataWarning, match="is cut"):
        result = pprel.run_analytic(net, power_flow=False)
    assert result.system["ens_mwh"] == approx(6 if "only" in kind else 4)


def test_a_unit_that_must_draw_power_is_a_warning():
    net = town()
    pp.create_sgen(net, 1, 10.0)
    pp.create_sgen(net, 1, -3.0, min_p_mw=-3.0, max_p_mw=0.0)
    with pytest.warns(pprel.DataWarning, match="What sgen 1 draws"):
        lost_mwh(net)


def two_circuits(**sgen):
    """3 MW on two circuits of 1.8 MVA, each of which fails once a year for 4 h, and an sgen."""
    net = new_net(2)
    ends = {"device_from": "breaker", "device_to": "breaker"}
    line(net, 0, 1, rate=1.0, mva=1.8, parallel=2, **ends)
    load(net, 1, 3.0)
    pp.create_sgen(net, 1, 0.1, **sgen)
    return net


def test_a_held_sgen_follows_its_profile_up_to_its_stated_limit():
    net = two_circuits(max_p_mw=5.0, rel_dispatchable=False)
    day = pd.DataFrame({"sgen.0.p_mw": [2.0, 2.0]})
    assert pprel.run_analytic(net, profiles=day).system["saifi"] == 0


def test_a_long_profile_is_ranked_by_the_power_that_is_left_after_the_cut():
    """The farm is cut from 10 to 1 MW, so every other step needs 2 MW of one circuit."""
    steps = np.arange(50)
    sun = steps % 2
    day = pd.DataFrame({"load.0.p_mw": 1.5 + 1.5 * sun + 1e-6 * steps, "sgen.0.p_mw": 10.0 * sun})
    result = pprel.run_analytic(two_circuits(max_p_mw=1.0), profiles=day)
    assert result.system["saifi"] == approx(2)


def test_a_farm_that_a_distribution_profile_leaves_out_is_a_warning():
    with pytest.warns(pprel.DataWarning, match="no output for the renewable sgen 0"):
        pprel.run_analytic(two_circuits(type="PV"), profiles=pd.Series([1.0, 0.5]))


@pytest.mark.parametrize(("table_mw", "series_mw", "outage_h"), [(-2, -0.1, 4), (-0.1, -2, 0)])
def test_an_unrated_battery_is_as_large_as_its_profile(table_mw, series_mw, outage_h):
    net = new_net(2)
    line(net, 0, 1, rate=1.0, device_from="breaker", device_to="breaker")
    load(net, 1, 1.0)
    pp.create_storage(net, 1, table_mw, 1e4, soc_percent=100, rel_islanding=True)
    day = pd.DataFrame({"storage.0.p_mw": [series_mw] * 2})
    result = pprel.run_analytic(net, profiles=day, power_flow=False)
    assert result.system["saidi_h"] == approx(outage_h, abs=1e-9)


@pytest.mark.parametrize("kind", ["CHP", "PV"])
def test_a_set_point_above_a_steered_units_sn_mva_is_cut(kind):
    net = two_circuits(sn_mva=0.5, rel_dispatchable=True, type=kind)
    net.sgen["p_mw"] = 2.0
    with pytest.warns(pprel.DataWarning, match="is cut"):
        assert pprel.run_analytic(net).system["saifi"] == approx(2)


def test_a_steered_unit_that_may_pass_its_profile_is_a_warning():
    net = two_circuits(sn_mva=5.0, rel_dispatchable=True)
    with pytest.warns(pprel.DataWarning, match="sgen 0 may give up to its sn_mva"):
        pprel.run_analytic(net, profiles=pd.DataFrame({"sgen.0.p_mw": [0.2, 0.2]}))


@pytest.mark.parametrize("max_e_mwh", [1.0, np.nan])
def test_a_battery_that_discharges_beside_the_grid_is_a_warning(max_e_mwh):
    net = two_circuits()
    pp.create_storage(net, 1, -2.0, max_e_mwh, soc_percent=0)
    with pytest.warns(pprel.DataWarning, match="storage 0 gives its set point"):
        pprel.run_analytic(net)


def test_a_unit_whose_capacity_is_only_in_its_profile_is_not_called_idle():
    net = two_circuits(rel_dispatchable=True)
    net.sgen["p_mw"] = 0.0
    result = pprel.run_analytic(net, profiles=pd.DataFrame({"sgen.0.p_mw": [2.0, 2.0]}))
    assert not result.assumptions["text"].str.contains("No capacity").any()
