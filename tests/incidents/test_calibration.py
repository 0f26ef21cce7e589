import copy

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from small_nets import line, load, new_net, one_line, switch

import pprel
from pprel.errors import InputError
from pprel.incidents import calibrate, failure_rates, forecast, observed_indices, read_log

WINDOW = {"start": "2020-01-01", "end": "2022-01-01"}


@pytest.fixture(scope="module")
def built():
    """Two feeders: 2 km of cable, then 3 km overhead; and a double 4 km cable."""
    net = new_net(4)
    line(net, 0, 1, km=2)
    line(net, 1, 2, km=3)
    line(net, 0, 3, km=4, parallel=2)
    pprel.set_data(
        net, "line", [0, 2], failures_per_km_yr=0.5, repair_h=200, repair_law="lognormal"
    )
    pprel.set_data(net, "line", 1, failures_per_km_yr=1, transients_per_km_yr=2, repair_h=50)
    net.line["type"], net.line["name"] = ["cs", "ol", "cs"], ["North", "twin", "twin"]
    switch(net, 0, 0, "breaker")
    switch(net, 1, 1)
    switch(net, 0, 2, "breaker")
    for bus in (1, 2, 3):
        load(net, bus, customers=10 * bus)
    return net


@pytest.fixture
def net(built):
    return copy.deepcopy(built)


def test_garcias_cable_rates():
    rates = failure_rates([221, 73], [4 * 493.15, 4 * 2920.58])
    assert rates["rate"].tolist() == pytest.approx([0.112035, 0.006249], abs=1e-6)


def test_intervals_are_garwoods():
    rates = failure_rates([0, 10], [1, 1])
    assert rates["low"].tolist() == pytest.approx([0, 4.795], abs=1e-3)
    assert rates["high"].tolist() == pytest.approx([3.689, 18.390], abs=1e-3)


def test_shrinkage_beats_both_the_raw_rates_and_the_class_rate():
    rng = np.random.default_rng(0)
    true, exposure = rng.gamma(3, 0.1 / 3, 400), rng.uniform(5, 50, 400)
    rates = failure_rates(rng.poisson(true * exposure), exposure, shrink=True)
    error = ((rates["shrunk"] - true) ** 2).mean()
    assert error < 0.8 * min(((rates["rate"] - true) ** 2).mean(), true.var())
    assert 0.9 < ((rates["shrunk_low"] < true) & (true < rates["shrunk_high"])).mean() < 0.99


def test_round_trip(net):
    result = pprel.run_monte_carlo(net, years=200, log=True, power_flow=False)
    assert result.run["overlaps"] > 50
    log = read_log(result.log)
    assert log.years == pytest.approx(200)
    assert len(log.incidents) == result.run["failures"]
    observed = observed_indices(log, customers=60, by=None).iloc[0]
    for name in ("saifi", "saidi_h", "maifi"):
        assert observed[name] == pytest.approx(result.system[name], rel=1e-9)

    fit = calibrate(net, log, shrink=False)
    rates = fit.rates.set_index(["asset_class", "kind"])
    known = {("cable", "permanent"): 0.5, ("overhead", "permanent"): 1}
    for key, rate in (known | {("overhead", "transient"): 2}).items():
        assert rates.loc[key, "low"] < rate < rates.loc[key, "high"]
    assert fit.unmatched.empty
    assert net.line["rel_repair_law"][0] == "lognormal"
    assert net.line["rel_repair_h"].tolist() == pytest.approx([200, 50, 200], rel=0.1)
    assert set(net.line["rel_origin"]) == {"log"}


def test_odd_rows_are_listed_and_a_class_without_faults_keeps_its_data(net):
    rows = {"start": pd.date_range("2020-03-01", periods=4), "customers": 5}
    rows |= {"duration_h": [2, 4, 1, 1], "element": ["north", "line 2", "twin", "line 9"]}
    log, before = read_log(pd.DataFrame(rows), **WINDOW), net.line.copy()
    with pytest.warns(UserWarning, match="restoration, not repair|count in no rate"):
        calibrate(net, log, write=False)
    pd.testing.assert_frame_equal(net.line, before)
    with pytest.warns(UserWarning, match="restoration, not repair|count in no rate"):
        fit = calibrate(net, log, shrink=False)
    assert fit.unmatched["problem"].tolist() == ["matches several elements", "matches no element"]
    assert net.line["rel_failures_per_km_yr"].tolist() == pytest.approx([0.1, 1, 0.1], rel=2e-3)
    assert net.line["rel_repair_h"].tolist() == [3, 50, 3]
    assert "'overhead', which keeps its data" in " ".join(fit.assumptions["text"])


@pytest.mark.parametrize(
    "options", [{}, {"years": 501}, {"years": 10, "variance_reduction": "control"}]
)
def test_a_log_that_cannot_be_made_is_refused(net, options):
    with pytest.raises(InputError, match="log=True"):
        pprel.run_monte_carlo(net, log=True, power_flow=False, **options)


def test_forecast_from_a_feeder_table():
    table = pd.DataFrame({"feeder": ["A", "B"], "customers": [100, 300], "paper_km": [10, 20]})
    table = table.assign(diagonal_m=5000 / np.sqrt(2), substations=[10, 40])  # 30 and 60 min
    result = forecast(table, rates={"paper_km": 0.1})
    assert result.system["saidi_h"] == pytest.approx(1 * 0.5 * 0.25 + 2 * 1 * 0.75)
    assert result.years["saidi_h"].std() == pytest.approx(np.sqrt(0.125**2 + 2 * 0.75**2), rel=0.03)
    assert result.feeder["name"].tolist() == ["B", "A"]
    place = result.place(saidi_h=0, faults=0)
    assert place["at_most"].tolist() == pytest.approx([np.exp(-3)] * 2, abs=0.005)
    with pytest.raises(InputError, match="rows 1: customers"):
        forecast(table.assign(customers=[1, -1]), rates={"paper_km": 0.1})


def test_forecast_from_a_net():
    result = forecast(one_line(rate=2, repair_h=2), years=5000, power_flow=False)
    assert abs(result.system["saidi_h"] - 4) < 3.5 * result.system["saidi_h_se"]
    assert result.place(faults=5).loc["faults", "at_least"] == pytest.approx(
        stats.poisson.sf(4, 2), abs=0.007
    )


def test_a_log_by_class_and_feeder_shrinks_a_feeder_without_faults(net):
    rows = {"start": pd.date_range("2020-03-01", periods=6), "customers": 5, "duration_h": 1}
    rows |= {"asset_class": "Cable", "feeder": "north", "repair_h": 8}
    calibrate(net, read_log(pd.DataFrame(rows), **WINDOW))
    north, _, other = net.line["rel_failures_per_km_yr"]
    assert 0 < other < 6 / 20 < north < 6 / 4


def test_years_without_faults_give_an_empty_log():
    log = pprel.run_monte_carlo(one_line(rate=1e-3), years=2, log=True, power_flow=False).log
    assert log.empty
    assert read_log(log, **log.attrs).years == 2


def faults_log(count=4, **columns):
    rows = {"start": pd.date_range("2020-03-01", periods=count), "customers": 5, "duration_h": 1}
    return read_log(pd.DataFrame(rows | {"repair_h": 2} | columns), on_bad_rows="report", **WINDOW)


def counted(fit):
    return fit.rates.query("faults > 0").set_index("asset_class")["faults"].to_dict()


def test_numbers_in_a_log_are_not_taken_for_buses_named_by_numbers(net):
    net.bus["name"], net.line["name"] = range(4), None
    log = faults_log(element=[0, 1, 2, 2], asset_class=["cable", "line", "cable", None])
    with pytest.warns(UserWarning, match="1 incidents count in no rate"):
        assert counted(calibrate(net, log)) == {"cable": 2, "overhead": 1}


def test_names_that_count_from_one_do_not_hide_the_indices(net):
    net.line["name"], net.line["type"] = ["Line 1", "Line 2", "Line 3"], "cs"
    log = faults_log(3, element=["line 1", "line 2", "Line 2"], feeder=["Line 1", "Line 3", None])
    fit = calibrate(net, log)
    assert fit.feeder.set_index("feeder")["faults"].to_dict() == {"Line 1": 2, "Line 3": 1}


def test_own_classes_and_a_word_that_covers_several(net):
    net.line["insulation"] = ["paper", None, None]
    log = faults_log(asset_class=["Paper", "overhead", "cable", "line"])
    with pytest.warns(UserWarning, match="2 incidents count in no rate"):
        fit = calibrate(net, log, classes="insulation")
    assert set(fit.unmatched["problem"]) == {"matches several classes"}
    expected = [1 / (2 * 2), 1 / (3 * 2), 0.5]
    assert net.line["rel_failures_per_km_yr"].tolist() == pytest.approx(expected, rel=1e-3)


def test_feeders_whose_names_differ_in_case_keep_their_own_faults(net):
    net.switch["name"] = ["a", None, "A"]
    fit = calibrate(net, faults_log(asset_class="cable", feeder="a"))
    assert fit.feeder.set_index("feeder")["faults"].to_dict() == {"a": 4, "A": 0}


def test_rows_that_may_not_be_faults_and_rows_left_out_are_warned_of(net):
    rows = {"element": "north", "duration_h": [5, 0.001, 5, -1], "repair_h": [5, None, 5, 5]}
    with pytest.warns(UserWarning, match="bad rows|momentary|planned") as caught:
        calibrate(net, faults_log(**rows, cause=["Tree", "Tree", "Coupure programmée", "Tree"]))
    assert len(caught) == 3


def test_few_faults_give_neither_narrow_intervals_nor_extreme_feeders():
    alone = failure_rates([10], [1], shrink=True).iloc[0]
    assert alone["shrunk_low"] == pytest.approx(alone["low"])
    # One fault in 10 km-years is a prior of that weight.
    assert failure_rates([1, 0], [2, 8], shrink=True)["shrunk"].tolist() == pytest.approx(
        [2 / 12, 1 / 18]
    )


def test_a_forecast_names_the_lengths_that_have_no_rate():
    table = pd.DataFrame({"customers": [1], "paper_km": 1, "overhead_km": 9, "duration_h": 1})
    result = forecast(table, rates={"paper_km": 0.1}, years=10)
    assert "['overhead_km'] add no faults" in " ".join(result.assumptions["text"])


def test_the_log_of_a_run_with_weather_has_its_indices(net):
    weather = pprel.Weather(adverse_h=20, repair_factor=2)
    result = pprel.run_monte_carlo(net, years=20, log=True, power_flow=False, weather=weather)
    observed = observed_indices(result.log, customers=60, by=None).iloc[0]
    for name in ("saifi", "saidi_h", "maifi"):
        assert observed[name] == pytest.approx(result.system[name], rel=1e-9)
