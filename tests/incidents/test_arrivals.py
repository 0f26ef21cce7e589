"""Arrival models against Garcia (2012), hand calculations and simulated logs."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from pprel.errors import InputError
from pprel.incidents import critical_value, fit_arrivals, goodness_of_fit, simulate_arrivals
from pprel.incidents.arrivals import fits, goodness, times

RHIN = np.cumsum([164, 192, 222, 25, 23, 21, 94, 125, 8, 82, 93, 8, 116])
DATES = pd.Timestamp("2008-01-01") + pd.to_timedelta(RHIN, unit="D")


@pytest.fixture(autouse=True)
def _no_version_lookup(monkeypatch):
    monkeypatch.setattr(goodness, "versions", dict)
    monkeypatch.setattr(fits, "versions", dict)


@pytest.mark.parametrize(
    ("source", "window"),
    [
        (RHIN, {"window_days": 1461}),
        (DATES.tz_localize("Europe/Paris"), {}),
        (pd.DataFrame({"start": DATES, "duration_h": 1.0, "customers": 5}), {}),
    ],
)
def test_port_du_rhin(source, window):
    tests = goodness_of_fit(source, **window).tests
    assert list(tests.statistic) == approx([0.212369, 0.086555, 0.469725], abs=1e-6)
    assert list(tests.p_value) == approx([0.30, 0.41, 0.53], abs=0.04)
    assert list(tests.p_value_se) == approx([0.011] * 3, abs=0.001)


def test_port_du_rhin_fits():
    exact = {"window_days": 1461, "rounded": False}
    fit = fit_arrivals(RHIN, **exact)
    table = fit.parameters.T
    assert table["power_law", "b"].estimate == approx(1.288713)
    assert table["power_law", "a"].estimate == approx(0.00108547, rel=1e-5)
    garwood = np.array([13, 6.922, 22.230]) / 4
    assert list(table["homogeneous", "rate_per_year"]) == approx(garwood, abs=1e-3)
    assert list(table["compound", "batch_size"]) == approx([1, 1, 1 - np.log(0.025) / 13])
    assert fit.tests.statistic["trend"] == approx(26 / 1.288713)
    assert "Seasonality is not tested" in fit.summary()
    tests = goodness_of_fit(RHIN, model="power_law", **exact).tests
    assert list(tests.statistic[:2]) == approx([0.264148, 0.201042], abs=1e-6)


def test_power_law_critical_value():
    value = critical_value(438, model="power_law").critical_value
    assert value["ks"] == approx(0.0518, abs=0.0005)
    assert value["cvm"] == approx(0.2232, abs=0.008)


@pytest.mark.parametrize(
    ("events", "durbin"), [(2, 0.8673), (5, 0.9884), (10, 1.0258), (20, 1.0486)]
)
def test_durbin_table(events, durbin):
    value = critical_value(events, samples=200_000).critical_value["ks"]
    assert value * events**0.5 == approx(durbin, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("model", goodness.MODELS)
def test_rounded_constant_rate_logs_are_rejected_one_time_in_twenty(model):
    rng = np.random.default_rng(1)
    rejected = []
    for _ in range(600):
        days = np.floor(rng.uniform(0, 200, rng.poisson(80)))
        arrivals = times.Arrivals(np.sort(days), 200, True, None, [])
        merged = np.unique(days)
        observed = goodness._rounded_statistics(merged[None], 200, model)
        null = goodness._rounded_null(arrivals, len(merged), model, 39, rng)
        rejected.append((null >= observed).sum(axis=0) <= 1)
    assert np.mean(rejected, axis=0) == approx([0.05] * 3, abs=0.027)  # three standard errors


def test_ignoring_the_rounding_rejects_a_constant_rate():
    days = np.random.default_rng(2).integers(0, 1461, 520)
    options = {"window_days": 1461, "samples": 199}
    assert goodness_of_fit(days, rounded=False, **options).tests.rejected.all()
    assert not goodness_of_fit(days, **options).tests.rejected.any()


def test_a_trend_is_found():
    days = np.floor(3000 * np.random.default_rng(3).random(200) ** (1 / 3))
    fit = fit_arrivals(days, window_days=3000)
    _, low, high = fit.parameters.T["power_law", "b"]
    assert 2 < low < 3 < high < 4
    assert fit.tests.p_value["trend"] < 1e-6
    assert goodness_of_fit(days, window_days=3000, samples=99).tests.rejected.all()


def test_long_months_are_not_a_season():
    daily = pd.date_range("2008-01-01", "2011-12-31")
    fit = fit_arrivals(daily.repeat(20))
    assert fit.months.days[2] == 113
    assert fit.tests.statistic["seasonality"] == approx(0)
    summer = fit_arrivals(daily.append(daily[daily.month == 7]))
    expected = stats.chisquare(summer.months.incidents, summer.months.expected).statistic
    assert summer.tests.statistic["seasonality"] == approx(expected)
    assert summer.tests.p_value["seasonality"] < 0.001


@pytest.mark.parametrize("model", goodness.MODELS)
@pytest.mark.parametrize("days", [[0, 0, 3, 3, 9], [0, 0, 1.5, 1.5, 9.99], list(range(10))])
def test_ties_and_time_zero_stay_finite(days, model):
    tests = goodness_of_fit(days, window_days=10, model=model, samples=99).tests
    assert np.isfinite(tests.to_numpy(float)).all()
    fit = fit_arrivals(days, window_days=10)
    assert np.isfinite(fit.parameters.to_numpy()).all()
    assert np.isfinite(fit.tests.to_numpy()).all()


def test_paths_have_the_moments_of_their_model():
    fit = fit_arrivals(np.arange(0, 200, 4).repeat(3), window_days=200)
    assert fit.tests.p_value["clustering"] < 1e-6
    for model, variance in [("homogeneous", 150), ("power_law", 150), ("compound", 9 * 50 * 0.75)]:
        totals = simulate_arrivals(fit, model=model).iloc[-1]
        assert totals.mean() == approx(150, abs=2)
        assert totals.var() == approx(variance, rel=0.15)
    assert simulate_arrivals(fit, paths=3).equals(simulate_arrivals(fit, paths=3))


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ([], {}, "at least 3 events"),
        ([1, 1, 2], {"window_days": 9}, "3 distinct"),
        ([1, 2, 3], {}, "window_days"),
        ([1, 2, np.nan], {"window_days": 9}, "Events 2 have no time"),
        ([-1, 2, 30], {"window_days": 9}, "Events 0, 2 lie outside"),
        (["1/2/2008", "x", "y"], {}, "read_log"),
        (DATES, {"start": "soon"}, "must be a date"),
    ],
)
def test_bad_input(source, options, message):
    with pytest.raises(InputError, match=message):
        fit_arrivals(source, **options)
