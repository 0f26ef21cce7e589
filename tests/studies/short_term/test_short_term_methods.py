"""Short-term and day-ahead studies against closed forms and against each other."""

import copy
import functools
import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.special import ndtr
from small_nets import line, load, new_net

import pprel
from pprel.studies.short_term.enumeration import Enumeration
from pprel.studies.short_term.outage_sets import OutageSets
from pprel.studies.short_term.study import ShortTermOptions, ShortTermStudy


def plant(capacities_mw, load_mw, *, per_yr=87.6, **rel):
    """Units on one bus; each is out with probability 1 - exp(-0.01) by default."""
    net = new_net(1, sources=())
    pp.create_gens(net, [0] * len(capacities_mw), 0.0, max_p_mw=capacities_mw, slack=True)
    pprel.set_data(net, "gen", failures_per_yr=per_yr, **rel)
    load(net, 0, load_mw)
    return net


def farm(net, p_mw, *, bus=0, sigma=0.1, rated_mw=1000.0, **rel):
    index = pp.create_sgen(net, bus, p_mw, max_p_mw=rated_mw, name=f"farm {len(net.sgen)}")
    pprel.set_data(net, "sgen", index, renewable=True, forecast_sigma=sigma, **rel)
    return net


def plate(net, **options):
    return pprel.run_short_term(net, **({"model": "copper_plate", "load_sigma": 0} | options))


U = 1 - np.exp(-0.01)


def test_the_outage_probability_follows_lead_time_and_repair():
    assert plate(plant([10], 5)).system["plc"] == approx(U)
    assert plate(plant([10], 5), lead_time_h=24).system["plc"] == approx(1 - np.exp(-0.24))
    repaired = plate(plant([10], 5, repair_h=10), lead_time_h=24).system
    assert repaired["plc"] == approx(0.01 / 0.11 * (1 - np.exp(-0.11 * 24)))
    assert repaired["edns_mw"] == approx(5 * repaired["plc"])


def test_identical_units_are_merged():
    result = plate(plant([10] * 12, 95))
    assert result.system["plc"] == approx(stats.binom.sf(2, 12, U))
    assert result.run["sets"] == 13
    assert result.component["plc_share"].to_numpy() == approx(1 / 12)


def test_sets_come_in_falling_probability_and_the_tail_is_drawn_fairly():
    chance = np.array([[0.1, 0.1, 0.1, 0.05, 0.2, 0.02], [0.05, 0.05, 0.05, 0.05, 0.1, 0.01]])
    sets = OutageSets(chance, np.array([0, 0, 0, 1, 2, 3]))
    every = {outage: sets.probability(outage) for outage in sets}
    assert sum(every.values()) == approx([1, 1])
    assert np.all(np.diff([q[0] for q in every.values()]) <= 1e-15)

    visited = list(itertools.islice(sets, 5))
    drawn = dict.fromkeys(every.keys() - set(visited), 0)
    for outage, weight in itertools.islice(sets.draw(np.random.default_rng(0)), 5000):
        drawn[outage] = drawn[outage] + weight / 5000
    for outage, total in drawn.items():
        assert total == approx(every[outage], abs=4 * (0.1 * every[outage][0] / 5000) ** 0.5)


def test_a_sampled_tail_brackets_the_exact_value():
    sizes = np.arange(10, 22)
    outs = np.array(list(itertools.product([0, 1], repeat=12)))
    exact = np.prod(np.where(outs, U, 1 - U), axis=1) @ ((1 - outs) @ sizes < 155)
    result = plate(plant(sizes.astype(float), 155), max_sets=14)
    system = result.system
    assert result.run["plc_samples"] > 0
    assert system["plc_lower"] < exact < system["plc_upper"]
    assert abs(system["plc"] - exact) < 3 * system["plc_se"]
    assert system["plc_upper"] - system["plc_lower"] <= 0.1 * system["plc"]


def two_farms():
    return farm(farm(plant([0.0], 100, per_yr=0), 60), 60)


@pytest.mark.parametrize("rho", [-0.3, 0.6, 1.0])
def test_correlated_errors(rho):
    result = plate(two_farms(), correlation=rho)
    assert result.system["plc"] == approx(ndtr(-20 / (72 * (1 + rho)) ** 0.5), rel=1e-3)


def test_correlation_by_label_with_the_load():
    labels = ["load", "sgen.farm 0"]
    table = pd.DataFrame([[1, -0.5], [-0.5, 1]], labels, labels)
    result = plate(two_farms(), correlation=table, load_sigma=0.04)
    assert result.system["plc"] == approx(ndtr(-20 / (72 + 16 + 24) ** 0.5), rel=1e-3)


def test_margins_other_than_gaussian():
    net = farm(plant([0.0], 45, per_yr=0), 60)
    assert plate(net, margins="laplace").system["plc"] == approx(
        np.exp(-2.5 * 2**0.5) / 2, rel=1e-3
    )
    skewed = stats.gamma(9)
    assert plate(net, margins={"sgen.0": skewed}).system["plc"] == approx(skewed.cdf(1.5), rel=2e-3)


def test_wind_as_speed_has_a_storm_mode_too():
    net = farm(plant([0.0], 60, per_yr=0), 0, sigma=0.2, rated_mw=100.0, power_curve="cubic")
    forecast = pd.DataFrame({"sgen.0.wind_m_per_s": [11, 17.0]})
    steps = pprel.run_day_ahead(net, forecast, model="copper_plate", load_sigma=0).steps
    speed = stats.norm(forecast.iloc[:, 0], 0.2 * forecast.iloc[:, 0])
    assert steps["plc"].to_numpy() == approx(speed.cdf(10) + speed.sf(25), rel=0.02)


def test_a_power_curve_of_ones_own():
    net = farm(plant([0.0], 40, per_yr=0), 50, rated_mw=100.0, power_curve="ramp")
    net["rel_power_curve"] = pd.DataFrame({"name": "ramp", "wind_m_per_s": [5, 15], "p_pu": [0, 1]})
    assert plate(net).system["plc"] == approx(ndtr(-1), rel=1e-3)


def test_minimum_outputs_curtail_wind_but_never_load():
    net = farm(plant([100.0], 100, per_yr=0), 50)
    net.gen["min_p_mw"] = 45.0
    system = plate(net).system
    assert [system["plc"], system["pgc"]] == approx([0, ndtr(-1)], rel=1e-3)
    net.load["p_mw"] = 20.0
    assert plate(net).system["plc"] == 0


@functools.cache
def _ring():
    net = plant([60.0, 50.0], 30, per_yr=40)
    pp.create_buses(net, 2, 20.0)
    for a, b, mva in [(0, 1, 70), (1, 2, 45), (0, 2, 60)]:
        index = line(net, a, b, mva=mva, failures_per_yr=30)
        net.line.loc[index, "x_ohm_per_km"] = 0.3
    load(net, 1, 55)
    load(net, 2, 15)
    net.gen["min_p_mw"] = 10.0
    farm(net, 30, bus=1, rated_mw=50.0, power_curve="cubic")
    return farm(net, 25, bus=2, rated_mw=70.0, sigma=0.25)


def ring():
    return copy.deepcopy(_ring())


def test_form_agrees_with_monte_carlo():
    form = pprel.run_short_term(ring(), model="dc")
    sampled = pprel.run_short_term(ring(), model="dc", method="monte_carlo", max_samples=3000)
    for name in ("plc", "pgc", "edns_mw"):
        allowed = max(3 * sampled.system[f"{name}_se"], 0.1 * sampled.system[name])
        assert abs(form.system[name] - sampled.system[name]) <= allowed
    assert form.bus["edns_mw"].sum() == approx(form.system["edns_mw"])


@pytest.mark.parametrize("importance", [True, False])
def test_monte_carlo_against_a_closed_form(importance):
    net = farm(plant([30.0], 78), 60)
    result = plate(net, method="monte_carlo", importance=importance, precision=0.15).system
    exact = (1 - U) * ndtr(-2) + U * ndtr(3)
    assert abs(result["plc"] - exact) < 3 * result["plc_se"]
    assert 1.96 * result["plc_se"] <= 0.15 * result["plc"]


DAY = pd.DataFrame(
    {"load_pu": [0.55, 0.7, 0.9, 1.0, 0.8], "sgen.0.wind_m_per_s": [12, 10, 7, 9, 5.0]}
)


@pytest.mark.slow
def test_the_shortcuts_change_little():
    defaults = pprel.run_short_term.__kwdefaults__
    settings = ShortTermOptions(**defaults | {"model": "dc", "reserve": 0.2})
    study = ShortTermStudy(ring(), DAY, settings, growing=True)
    quick = study.estimate()
    solves = study.problem.solver.counts["solves"]
    thorough = Enumeration(study.problem, settings.effort(), None, shortcuts=False)
    for index, estimate in quick.items():
        full = thorough.estimate(index, np.ones(len(DAY), bool), detail=False)
        assert estimate.shares.value == approx(full.shares.value, rel=0.02, abs=1e-7)
    assert study.problem.solver.counts["solves"] > 2 * solves


def day_ahead(net, forecast, **options):
    return pprel.run_day_ahead(
        net, forecast, **({"model": "copper_plate", "load_sigma": 0} | options)
    )


def test_the_verdict_and_the_reserve_that_would_pass():
    # Losing one of four equal units leaves 3/4 of the commitment: 34 % reserve covers it.
    net = plant([50.0] * 4, 100)
    result = day_ahead(net, pd.DataFrame({"load_pu": [1.0, 1.6]}), reserve=0.2)
    assert result.steps["verdict"].tolist() == ["fail", "fail"]
    assert result.steps["reserve_needed"].tolist() == approx([0.34, np.nan], nan_ok=True)
    assert not result.passed
    assert day_ahead(net, pd.DataFrame({"load_pu": [1.0]}), reserve=0.34).passed
    assert len(net.res_rel_steps) == 1


def test_wind_in_reserve_and_a_rule_of_ones_own():
    net = farm(plant([50.0] * 4, 100), 40, sigma=0)
    forecast = pd.DataFrame({"load_pu": [1.0]})
    assert day_ahead(net, forecast, reserve=0.1).passed
    assert not day_ahead(net, forecast, reserve=0.1, wind_in_reserve=True).passed

    def whole_units(units, required_mw):
        return units["max_p_mw"].where(
            units["max_p_mw"].cumsum().shift(fill_value=0) < required_mw, 0
        )

    steps = day_ahead(net, forecast, reserve=0.1, reserve_rule=whole_units).steps
    assert steps["plc"].item() == approx(stats.binom.sf(1, 3, U))


def test_planned_outages_and_a_growing_lead_time():
    forecast = pd.DataFrame({"gen.1.in_service": [True, False, True]})
    steps = day_ahead(plant([10.0, 10.0], 5), forecast, growing_lead_time=True).steps
    out = 1 - np.exp(-0.01 * np.array([1, 2, 3]))
    assert steps["plc"].to_numpy() == approx(out ** [2, 1, 2])


@pytest.mark.parametrize(("day", "step", "rows"), [("03-29", "h", 23), ("10-25", "15min", 100)])
def test_days_with_a_clock_change(day, step, rows):
    start = pd.Timestamp(f"2026-{day}", tz="Europe/Paris")
    times = pd.date_range(start, start + pd.DateOffset(days=1), freq=step, inclusive="left")
    forecast = pd.DataFrame({"load_pu": 1.0}, index=times)
    steps = day_ahead(plant([10.0], 5), forecast, growing_lead_time=True).steps
    assert len(steps) == rows
    assert steps["lead_time_h"].iloc[-1] == approx(1 + (times[-1] - start) / pd.Timedelta("1h"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "copperplate"}, "Did you mean 'copper_plate'"),
        ({"reserve": 20}, "a share, such as 0.2"),
        ({"wind_in_reserve": True}, "need a reserve"),
        ({"correlation": -1.5}, "correlation"),
        ({"margins": {"sgen.9": "laplace"}}, "no input with a forecast error"),
        ({"margins": stats.cauchy()}, "finite standard deviation"),
        ({"reserve": 0.1, "reserve_rule": lambda units, mw: [1, 2]}, "one number for each"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(pprel.InputError, match=message):
        plate(two_farms(), **options)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("sgen.0.wind_m_per_s", "rel_power_curve"),
        ("gen.0.p_mw", "dispatched"),
        ("gen.0.vm_pu", "follow"),
    ],
)
def test_a_forecast_column_is_never_ignored(column, message):
    with pytest.raises(pprel.InputError, match=message):
        day_ahead(two_farms(), pd.DataFrame({column: [1.0]}))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("model", ["dc", "ac"])
def test_an_ext_grid_with_no_limits_as_pandapower_creates_it(model):
    net = new_net(2)
    for rate in (8.76, 26.28):
        pp.create_line_from_parameters(net, 0, 1, 1.0, 0.01, 0.1, 0, 6 / (20 * 3**0.5))
        pprel.set_data(net, "line", net.line.index[-1], failures_per_yr=rate)
    load(net, 1, 10.0)
    forecast = pd.DataFrame({"load_pu": [0.4, 1, 0]})
    steps = pprel.run_day_ahead(net, forecast, model=model, gap=1e-12).steps
    both_out, either_out = (1 - np.exp(-0.001)) * (1 - np.exp(-0.003)), 1 - np.exp(-0.004)
    assert steps["plc"].tolist() == approx([both_out, either_out, 0], rel=1e-4)
