import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from small_nets import agrees, line, load, new_net, one_line, switch, tied_feeder

import pprel
from pprel.planning import add_hazard, add_typical_ageing, run_ageing

QUICK = {"power_flow": False}


def old_line(rate=0.1, **rel):
    return one_line(rate, 2.0, hazard="ocnasu_line", life_yr=30, **rel)


@pytest.mark.parametrize(("rate_at", "factor"), [("end", 1.35), ("mean", 38.5 / 30)])
def test_mean_ageing_factor_of_a_line_is_that_of_ocnasu(rate_at, factor):
    result = run_ageing(old_line(age_yr=12), rate_at=rate_at, **QUICK)
    assert result.element["factor"].item() == approx(factor)
    assert result.system["saidi_h"] == approx(0.2 * factor)
    assert result.element["end_of_life_replacements"].item() == 2


def test_years_follow_the_curve_and_start_again_at_the_end_of_life():
    net = old_line(age_yr=26, replacement_cost=70, replacement_cost_per_km=30)
    years = run_ageing(net, horizon_yr=5, rate_at="end", **QUICK).years
    assert years["saifi"].tolist() == approx([0.15, 0.15 + 0.35 / 3, 0.15 + 0.7 / 3, 0.5, 0.1])
    assert years["preventive_cost"].tolist() == [0, 0, 0, 0, 100]
    assert net.res_rel_years.equals(years)


@pytest.mark.parametrize("rate", [0.0, 0.05])
def test_weibull_hazard_adds_to_the_rate(rate):
    net = one_line(rate, weibull_shape=3, weibull_scale_yr=20, age_yr=10)
    before = net.line.copy()
    years = run_ageing(net, horizon_yr=10, **QUICK).years
    assert years["failures"].sum() == approx(10 * rate + 1 - 0.5**3)
    assert net.line.equals(before)


def test_refurbishment_removes_its_share_of_the_rise():
    net = one_line(0.1, age_yr=10, action="refurbish", trigger_age_yr=10, action_count=1)
    add_hazard(net, "steep", [0, 100], [1, 51])
    pprel.set_data(net, "line", hazard="steep", refurbishment_cost=9)
    years = run_ageing(net, horizon_yr=12, rate_at="end", **QUICK).years
    # The factor falls from 6 to 2, which it had at the age of 2.
    assert years["failures"].tolist() == approx(0.1 * (2.5 + 0.5 * np.arange(12)))
    assert years["preventive_cost"].sum() == 9


@pytest.mark.parametrize(
    ("payment", "worth"), [("at_once", 1 / 1.1), ("instalments", (1 / 1.1 + 1 / 1.21) / 2)]
)
def test_discounting(payment, worth):
    net = one_line(1.0, age_yr=4, life_yr=5, replacement_cost=100, corrective_cost=10)
    system = run_ageing(net, horizon_yr=3, discount_rate=0.1, payment=payment, **QUICK).system
    assert system["preventive_cost"] == approx(100 * worth)
    assert system["corrective_cost"] == approx(10 * (1 + 1 / 1.1 + 1 / 1.21))


def test_edf_cost_takes_the_mean_of_the_square_of_each_loads_total():
    net = new_net(3)
    line(net, 0, 1, rate=0.5, repair_h=2.0)
    line(net, 1, 2, rate=1.5, repair_h=2.0)
    load(net, 2, 0.01)
    expected = 2 * (2**2 + 2) * 10 + 5 * 40
    assert run_ageing(net, horizon_yr=1, **QUICK).system["interruption_cost"] == approx(expected)
    sampled = run_ageing(net, horizon_yr=1, method="monte_carlo", histories=20_000, **QUICK).system
    assert agrees(sampled, "interruption_cost", expected)
    assert sampled["interruption_cost_se"] < 3  # the squared mean would give 40 less


def busy_net():
    """With a search that interrupts twice, a refusal, transients and two circuits."""
    net = tied_feeder(tie_mva=2.5)
    net.line.loc[0, "length_km"] = 2.0
    pprel.set_data(net, "line", failures_per_yr=0.2, repair_h=6, transients_per_km_yr=0.3)
    pprel.set_data(net, "switch", 0, p_refuse=0.1, auto_reclose=False)
    pprel.set_data(net, "load", cost_per_kw=1, cost_per_kwh=2, customers=[3, 1, 7])
    pp.create_bus(net, 20.0)
    switch(net, 0, line(net, 0, 5, rate=0.1, parallel=2), "breaker")
    load(net, 5)
    return net


@pytest.mark.parametrize("operator", ["textbook", "search"])
def test_a_year_equals_the_analytic_study_at_that_years_rates(operator):
    net = busy_net()
    model = {"operator": operator, "profiles": pd.DataFrame({"load_pu": [0.5] * 30 + [1] * 10})}
    pprel.set_data(net, "line", [0, 2, 4], hazard="ocnasu_line", age_yr=28)
    last = run_ageing(net, horizon_yr=2, rate_at="end", **model).years.iloc[-1]
    net.line.loc[[0, 2, 4], "rel_failures_per_yr"] *= 5
    static = pprel.run_analytic(net, **model)
    for name in ("saifi", "saidi_h", "maifi", "ens_mwh"):
        assert last[name] == approx(static.system[name])
    assert last["interruption_cost"] == approx(static.system["cost"])
    assert static.assumptions["text"].str.contains("Ignored.*rel_hazard of line").any()


def test_simulation_agrees_year_by_year():
    net = busy_net()
    pprel.set_data(net, "line", hazard="ocnasu_line", life_yr=30, age_yr=[24, 0, 28, 5, 26])
    pprel.set_data(net, "line", corrective_cost=1e4)
    options = {"horizon_yr": 8, "operator": "search", "interruption_cost": "edf", **QUICK}
    expected = run_ageing(net, **options)
    sampled = run_ageing(net, method="monte_carlo", histories=3000, **options)
    for name in ("saifi", "saidi_h", "ens_mwh", "failures", "corrective_cost", "interruption_cost"):
        assert agrees(sampled.years, name, expected.years[name])
        assert agrees(sampled.system, name, expected.system[name])
    assert agrees(sampled.load, "outage_h", expected.load["outage_h"])
    assert "±" in repr(sampled)


def test_typical_ageing_keeps_the_users_cells_and_shows_as_guesses():
    net = tied_feeder()
    pprel.set_data(net, "line", 1, failures_per_yr=0.1, repair_h=4, replacement_cost=1)
    pprel.set_data(net, "line", 1, weibull_shape=2, weibull_scale_yr=40)
    guesses = add_typical_ageing(net)
    assert net.line["rel_hazard"].notna().tolist() == [True, False, False, False]
    assert net.line["rel_replacement_cost_per_km"].notna().tolist() == [True, False, False, False]
    said = run_ageing(net, **QUICK).assumptions["text"]
    assert len(guesses) == 5
    assert guesses["text"].isin(said).all()
    assert said.str.contains("line 0, 1 there is no rel_age_yr").any()


def test_data_of_an_element_that_never_fails_is_reported():
    net = tied_feeder()
    pprel.set_data(net, "line", life_yr=30)
    said = run_ageing(net, **QUICK).assumptions["text"]
    assert said.str.contains("line 1, 2, 3 are left out").any()


def test_a_saved_net_keeps_its_curves():
    net = one_line(hazard="own")
    add_hazard(net, "own", [10, 0], [3, 1])
    again = pp.from_json_string(pp.to_json(net))
    assert run_ageing(again, horizon_yr=10, **QUICK).system["failures"] == approx(4)


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ({"hazard": "nope"}, {}, "unknown hazard curve.*ocnasu_line"),
        ({"weibull_shape": 2}, {}, "rel_weibull_scale_yr.*needs it"),
        ({"hazard": "ocnasu_line", "weibull_shape": 2, "weibull_scale_yr": 9}, {}, "Keep one"),
        ({"action": "replace"}, {}, "rel_trigger_age_yr"),
        ({}, {"horizon_yr": 0}, "horizon_yr=0"),
        ({}, {"discount_rate": 7}, "discount_rate=7 must be a number from 0 to 1"),
        ({}, {"method": "montecarlo"}, "Did you mean 'monte_carlo'"),
    ],
)
def test_bad_input(cells, options, message):
    with pytest.raises(pprel.InputError, match=message):
        run_ageing(one_line(**cells), **options, **QUICK)


@pytest.mark.parametrize(
    ("ages", "factors", "message"),
    [([1, 2], [1], "one length"), ([1, 1], [1, 2], "twice"), ([1, 2], [1, 0], "above 0")],
)
def test_a_bad_curve_is_not_written(ages, factors, message):
    net = one_line()
    with pytest.raises(pprel.InputError, match=message):
        add_hazard(net, "own", ages, factors)
    assert "rel_hazard" not in net


def test_a_runaway_hazard_is_warned_of_and_not_simulated():
    net = one_line(0.1, 2.0, weibull_shape=10, weibull_scale_yr=10, age_yr=0)
    for horizon_yr, warned in ((10, False), (60, True)):
        notes = run_ageing(net, horizon_yr=horizon_yr, **QUICK).assumptions
        assert notes["text"].str.contains("often overlap").any() == warned
    with pytest.raises(pprel.InputError, match=r"line 0 would fail 6\.05e\+07 times"):
        run_ageing(net, method="monte_carlo", **QUICK)
