"""The simulation against closed forms."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats
from small_nets import agrees, line, load, new_net, one_line, switch, tied_feeder

import pprel


def simulate(net, **options):
    return pprel.run_monte_carlo(net, **({"years": 20_000, "power_flow": False} | options))


def test_one_line_gives_a_poisson_count():
    result = simulate(one_line())
    system = result.system
    assert agrees(system, "saifi", 2)
    assert agrees(system, "saidi_h", 4)
    assert agrees(system, "caidi_h", 2)
    assert system["saifi_se"] == approx((2 / 20_000) ** 0.5, rel=0.03)
    assert system["saidi_h_se"] == approx((2 * 2 * 2**2 / 20_000) ** 0.5, rel=0.04)
    assert system["caidi_h_se"] == approx(2 / 40_000**0.5, rel=0.04)
    for n in (1, 2, 3, 4, 5):
        assert agrees(system, f"cemi_{n}", stats.poisson.sf(n - 1, 2))
    assert agrees(system, "caifi", 2 / (1 - np.exp(-2)))
    assert agrees(system, "ctaidi_h", 4 / (1 - np.exp(-2)))


def test_a_customer_cut_three_times_counts_once_in_caifi():
    net = one_line()
    pprel.set_data(net, "load", customers=7)
    thrice = simulate(net, years=200).years.query("saifi == 3")
    assert len(thrice) > 10
    assert thrice["caifi"].to_numpy() == approx(3)
    assert thrice["ctaidi_h"].to_numpy() == approx(thrice["saidi_h"].to_numpy())


@pytest.mark.parametrize(
    ("law", "shape", "expected"),
    [
        ("exponential", None, stats.expon(scale=5)),
        ("weibull", 6, stats.weibull_min(6, scale=5 / special.gamma(7 / 6))),
        ("lognormal", 0.8, stats.lognorm(0.8, scale=5 * np.exp(-0.32))),
    ],
)
def test_repair_times_follow_their_law(law, shape, expected):
    net = one_line(1, 5, repair_law=law, repair_shape=shape)
    repairs_h = simulate(net).years.query("saifi == 1")["saidi_h"]
    assert stats.kstest(repairs_h, expected.cdf).pvalue > 0.001


def test_a_constant_repair_time():
    years = simulate(one_line(1, 5, repair_law="constant"), years=100).years
    assert years["saidi_h"].to_numpy() == approx(5 * years["saifi"].to_numpy())


def test_a_short_draw_neither_shortens_the_switching_nor_makes_a_wait_momentary():
    net = tied_feeder(repair_h=1.2)
    net.switch = net.switch.drop(1)
    result = simulate(net).load
    assert agrees(result, "outage_h", np.array([1.2, 1, 1]))
    assert result["momentary"].sum() == 0


RATE, REPAIR_H = 6.0, 200.0
DOWN = RATE * REPAIR_H / (8760 + RATE * REPAIR_H)


def test_two_parallel_lines_match_the_markov_chain():
    net = one_line(RATE, REPAIR_H, parallel=2, device_from="breaker", device_to="breaker")
    system = simulate(net, years=5000).system
    assert agrees(system, "saidi_h", 8760 * DOWN**2)
    assert agrees(system, "saifi", 2 * RATE * DOWN * (1 - DOWN))
    assert pprel.run_analytic(net).system["saifi"] == 0


@pytest.mark.parametrize("device", [None, "fuse"])
def test_overlapping_outages_in_series_are_one_interruption(device):
    net = new_net(4)
    for bus in range(3):
        line(net, bus, bus + 1, rate=RATE, repair_h=REPAIR_H, device_from=device)
    load(net, 3)
    result = simulate(net, years=4000)
    assert agrees(result.system, "saidi_h", 8760 * (1 - (1 - DOWN) ** 3))
    assert agrees(result.system, "saifi", 3 * RATE * (1 - DOWN) ** 3)
    assert result.element["saidi_h"].sum() == approx(result.system["saidi_h"])


def test_a_backup_that_is_itself_out_restores_nothing():
    net = new_net(3, sources=(0, 2))
    ends = {"device_from": "breaker", "switching_h": 0}
    line(net, 0, 1, rate=RATE, repair_h=REPAIR_H, device_to="switch", **ends)
    switch(
        net, 1, line(net, 2, 1, rate=RATE, repair_h=REPAIR_H, **ends), closed=False, switching_h=0
    )
    load(net, 1)
    assert agrees(simulate(net, years=5000).system, "saidi_h", 8760 * DOWN**2)


def test_limits_apply_to_overlaps():
    net = one_line(RATE, REPAIR_H, parallel=3, mva=1.5, device_from="breaker", device_to="breaker")
    load(net, 1, priority=1)
    result = simulate(net, years=3000, power_flow=True).load
    at_least = stats.binom.sf([1, 2], 3, DOWN)
    assert agrees(result, "outage_h", 8760 * at_least)


def test_the_seed_fixes_the_result_and_a_longer_run_extends_it():
    net = tied_feeder()
    first, again = simulate(net, years=1500, seed=3), simulate(net, years=2500, seed=3)
    pd.testing.assert_frame_equal(first.years, again.years.iloc[:1500])
    assert not first.years.equals(simulate(net, years=1500, seed=4).years)


def test_changing_one_element_leaves_the_others_histories_alone():
    net = new_net(3)
    for bus in (1, 2):
        line(net, 0, bus, rate=1, device_from="breaker")
        load(net, bus)
    before = simulate(net, years=500).load
    pprel.set_data(net, "line", 0, failures_per_yr=3)
    after = simulate(net, years=500).load
    assert after.loc[1, "outage_h"] == before.loc[1, "outage_h"]
    assert after.loc[0, "outage_h"] > 2 * before.loc[0, "outage_h"]


def test_it_stops_at_the_precision():
    result = simulate(one_line(), years=None, precision=0.02)
    system = result.system
    for name in ("saifi", "saidi_h", "ens_mwh"):
        assert 1.96 * system[f"{name}_se"] / system[name] <= 0.02
    assert result.run["years"] == approx((1.96 / 0.02) ** 2, abs=1500)  # SAIDI's CV is 1


def test_it_never_stops_on_too_few_events():
    result = simulate(one_line(rate=1e-3), years=None, precision=0.9)
    assert (result.years["saifi"] > 0).sum() >= 100


def test_it_does_not_stop_before_a_rare_heavy_fault_has_shown():
    net = one_line(rate=5, repair_h=1, repair_law="constant")
    pprel.set_data(net, "ext_grid", failures_per_yr=1e-4, repair_h=5000, repair_law="constant")
    result = simulate(net, years=None, precision=0.1)
    assert result.run["years"] > 15_000
    assert result.system["saidi_h"] == approx(5.5, rel=0.15)


def test_a_run_cut_short_or_too_thin_says_so():
    with pytest.warns(pprel.PrecisionWarning, match="max_years"):
        result = simulate(one_line(rate=0.01), years=None, max_years=1000)
    assert result.assumptions["text"].str.contains("too few").any()
    quiet = simulate(one_line(rate=1e-7), years=10)
    assert quiet.assumptions["text"].str.contains("zeros are not exact").any()


def test_every_sampled_figure_has_its_error():
    result = simulate(tied_feeder(), years=100)
    labels = {"name", "table", "index", "customers", "feeder"}
    for names in (result.system.index, result.feeder, result.load, result.element):
        figures = {name for name in names if not name.endswith("_se")} - labels
        assert {f"{name}_se" for name in figures} <= set(names)


def test_the_progress_bar_shows_only_when_wanted(capsys):
    simulate(one_line(), years=2000)
    assert capsys.readouterr().err == ""
    simulate(one_line(), years=2000, progress=True)
    assert "/2000" in capsys.readouterr().err
