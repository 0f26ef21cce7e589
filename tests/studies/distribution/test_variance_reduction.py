"""Each estimator against closed forms, and its errors against the scatter over seeds."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from small_nets import agrees, line, load, new_net, one_line, switch, tied_feeder

import pprel
from pprel.sampling.designs import DESIGNS, GroupedStreams
from pprel.studies.distribution.monte_carlo.simulator import Simulator
from pprel.studies.distribution.options import Method, StudyOptions
from pprel.studies.distribution.study import Study

METHODS = [*DESIGNS, "control"]
RATE, REPAIR_H = 2.0, 400.0
FAILURES = RATE / (1 + RATE * REPAIR_H / 8760)  # of an alternating renewal process
simulate = functools.partial(pprel.run_monte_carlo, power_flow=False, progress=False)


def study_of(net):
    return Study(net, StudyOptions(power_flow=False, sustained_after_min=0), Method("monte_carlo"))


def warned(result, words):
    notes = result.assumptions
    return notes.text[notes.kind == "warning"].str.contains(words).any()


@pytest.fixture(scope="module")
def net():
    return one_line(RATE, REPAIR_H)


@pytest.fixture(scope="module")
def skewed():
    return study_of(one_line(RATE, REPAIR_H, repair_law="lognormal", repair_shape=1.0))


@pytest.mark.parametrize("method", [None, *METHODS])
def test_intervals_cover_the_truth(skewed, method):
    scores = []
    for seed in range(60):
        simulator = Simulator(
            skewed, seed=seed, thresholds=[1], weather=None, variance_reduction=method
        )
        totals = simulator.new_totals()
        for block in range(2):
            totals.add(simulator.block(block, 1000))
        figures = totals.system_figures()
        truth = {"saifi": FAILURES, "saidi_h": FAILURES * REPAIR_H, "caidi_h": REPAIR_H}
        scores.append([(figures[n][0] - truth[n]) / figures[f"{n}_se"][0] for n in truth])
    assert np.mean(np.abs(scores) < 1.96, axis=0).min() >= 0.85
    assert np.std(scores, axis=0) == pytest.approx(1, abs=0.28)  # three standard errors


@pytest.mark.parametrize("method", METHODS)
def test_every_table_has_the_same_error_where_it_has_the_same_figure(net, method):
    result = simulate(net, years=4037, variance_reduction=method, sustained_after_min=0)
    system = result.system[["saidi_h", "saidi_h_se"]].to_numpy()
    assert agrees(result.system, "saidi_h", FAILURES * REPAIR_H)
    assert result.feeder.loc[0, ["saidi_h", "saidi_h_se"]].tolist() == pytest.approx(system)
    assert result.element.loc[0, ["saidi_h", "saidi_h_se"]].tolist() == pytest.approx(system)
    assert result.load.loc[0, ["outage_h", "outage_h_se"]].tolist() == pytest.approx(system)
    assert result.element.failures_se[0] == pytest.approx(result.system.saifi_se, rel=0.15)
    assert agrees(result.element, "failures", FAILURES)
    plain = result.years.saidi_h.var() / 4037
    assert result.run.variance_gain_saidi_h == pytest.approx(plain / system[1] ** 2)
    assert result.run.variance_gain_saidi_h > 1.3
    assert not warned(result, "too few")


@pytest.mark.parametrize("design", DESIGNS.values())
@pytest.mark.parametrize("rate", [0.3, 3.0])
def test_a_year_keeps_its_law(design, rate):
    streams = GroupedStreams(study_of(one_line(rate, 5.0)).modes, 1, design)
    history = streams.history(0, 20_000)
    year = (history.time_h // 8760).astype(int)
    counts = np.bincount(year, minlength=20_000)
    expected = stats.poisson.pmf(range(6), rate)
    assert np.bincount(counts, minlength=6)[:6] / 20_000 == pytest.approx(expected, abs=0.008)
    # The repairs of one year are independent, so two of them add up to a gamma law.
    hours = np.bincount(year, history.repair_h, 20_000)[counts == 2]
    assert stats.kstest(hours, stats.gamma(2, scale=5).cdf).pvalue > 0.01
    assert stats.kstest(history.time_h % 8760 / 8760, "uniform").pvalue > 0.01
    assert abs(np.corrcoef(counts[1:], counts[:-1])[0, 1]) < 0.025


def test_a_very_high_rate_keeps_its_count():
    streams = GroupedStreams(study_of(one_line(900.0, 0.1)).modes, 0, DESIGNS["stratified"])
    assert len(streams.history(0, 100).mode) == pytest.approx(90_000, abs=300)


def test_control_finds_what_only_overlaps_cause():
    net = new_net(2)
    for _ in range(2):
        index = line(net, 0, 1, rate=2.0, repair_h=200.0)
        switch(net, 0, index, "breaker")
        switch(net, 1, index, "breaker")
    load(net, 1)
    result = simulate(net, years=5000, variance_reduction="control")
    assert agrees(result.system, "saidi_h", 8760 * (400 / 9160) ** 2)


def test_control_takes_the_first_order_sum_off_the_plain_years():
    """With constant repairs, each arrival's first-order hours follow from the data alone."""
    net = tied_feeder(repair_h=300.0)
    pprel.set_data(net, "line", 0, repair_law="constant")
    plain = simulate(net, years=3000)
    control = simulate(net, years=3000, variance_reduction="control")
    each_h = pprel.run_analytic(net, power_flow=False).system.saidi_h
    arrivals = plain.element.failures[0] + 1 - control.element.failures[0]
    assert control.system.saidi_h == pytest.approx(plain.system.saidi_h - (arrivals - 1) * each_h)
    pd.testing.assert_frame_equal(control.years, plain.years)
    kept = ["caifi", "caifi_se", "cemi_2", "cemi_2_se"]
    assert control.system[kept].tolist() == plain.system[kept].tolist()


def test_control_agrees_with_plain_years_under_a_profile_and_a_weak_tie():
    net = tied_feeder(tie_mva=1.5, repair_h=10.0)
    pprel.set_data(net, "line", 1, failures_per_yr=3.0, repair_h=0.5)
    profile = pd.Series(0.2 + 0.8 * (np.arange(24) >= 16))
    options = {"profiles": profile, "power_flow": True, "progress": False}
    plain = pprel.run_monte_carlo(net, years=40_000, **options)
    control = pprel.run_monte_carlo(net, years=5000, variance_reduction="control", **options)
    for name in ("saifi", "saidi_h", "ens_mwh"):
        assert agrees(plain.system, name, control.system[name])


def test_control_waits_for_its_overlaps():
    net = one_line(2.0, 50.0)
    assert warned(simulate(net, years=2000, variance_reduction="control"), "Overlapping")
    result = simulate(net, precision=0.5, variance_reduction="control")
    assert result.run.interacting_overlaps >= 300
    assert not warned(result, "Overlapping")


def test_few_groups_are_flagged(net):
    assert warned(simulate(net, years=400, variance_reduction="stratified"), "groups")
    # At this rate nearly every group of 20 years has exactly one failure.
    rare = one_line(0.05, 2.0)
    assert warned(simulate(rare, years=3000, variance_reduction="stratified"), "groups")
    assert not warned(simulate(rare, precision=0.5, variance_reduction="stratified"), "groups")


def test_heavy_tails_are_flagged_and_lengthen_a_run():
    light = simulate(one_line(repair_law="lognormal", repair_shape=1.0), precision=0.5)
    heavy = simulate(one_line(repair_law="lognormal", repair_shape=1.5), precision=0.5)
    assert not warned(light, "tail")
    assert warned(heavy, "tail")
    assert light.run.years == 1000
    assert heavy.run.years >= 25 * np.exp(3 * 1.5**2) / 2  # Cochran's rule, two failures a year


def test_the_combination_may_be_a_tuple(net):
    named = simulate(net, years=200, variance_reduction="antithetic+stratified")
    paired = simulate(net, years=200, variance_reduction=("stratified", "antithetic"))
    pd.testing.assert_series_equal(named.system, paired.system)


@pytest.mark.parametrize("wrong", ["antitetic", ("control", "stratified"), (), True])
def test_unknown_methods_are_refused(net, wrong):
    with pytest.raises(pprel.InputError, match="variance_reduction"):
        simulate(net, years=10, variance_reduction=wrong)


@pytest.mark.parametrize("method", METHODS)
def test_weather_is_refused(net, method):
    with pytest.raises(pprel.InputError, match="weather"):
        simulate(net, years=10, variance_reduction=method, weather=pprel.Weather())
