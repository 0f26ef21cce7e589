"""order=2 against hand calculations and the simulation."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from small_nets import agrees, line, load, new_net, switch, tied_feeder

import pprel
from pprel.studies.distribution.analytic.second_order import pairs

YEAR_H = 8760


def parallel_lines(rates, repairs_h, mva=100.0, **rel):
    net = new_net(2)
    for rate, repair_h in zip(rates, repairs_h, strict=True):
        index = line(net, 0, 1, rate=rate, repair_h=repair_h, mva=mva, **rel)
        switch(net, 0, index, "breaker")
        switch(net, 1, index, "breaker")
    load(net, 1, 2.0, cost_per_kw=1.0, cost_per_kwh=3.0)
    return net


def series_lines(rates, repairs_h):
    net = new_net(3)
    for bus, (rate, repair_h) in enumerate(zip(rates, repairs_h, strict=True)):
        line(net, bus, bus + 1, rate=rate, repair_h=repair_h)
    load(net, 2)
    return net


@pytest.mark.parametrize(
    "law",
    [
        {},
        {"repair_law": "constant"},
        {"repair_law": "weibull", "repair_shape": 0.6},
        {"repair_law": "lognormal", "repair_shape": 1.5},
    ],
)
def test_parallel_lines(law):
    result = pprel.run_analytic(parallel_lines((0.5, 2), (5, 50), **law), order=2, power_flow=False)
    often, hours = 0.5 * 2 * 55 / YEAR_H, 0.5 * 2 * 5 * 50 / YEAR_H
    expected = [often, hours, 2 * hours, 2000 * often + 6000 * hours]
    names = ["saifi", "saidi_h", "ens_mwh", "cost"]
    assert result.system[names].tolist() == pytest.approx(expected, rel=1e-6)
    assert result.element[names].sum().tolist() == pytest.approx(expected, rel=1e-6)
    # An interruption is charged to the line that fails second.
    assert result.element["saifi"].tolist() == pytest.approx([50 / YEAR_H, 5 / YEAR_H])


def test_series_lines_lose_their_overlap():
    system = pprel.run_analytic(series_lines((2, 3), (10, 40)), order=2, power_flow=False).system
    assert system["saifi"] - 5 == pytest.approx(-6 * 50 / YEAR_H)
    assert system["saidi_h"] - 140 == pytest.approx(-6 * 400 / YEAR_H)


def test_standby_fails_before_or_during_the_outage():
    net = new_net(2)
    switch(
        net,
        1,
        line(net, 0, 1, rate=1.0, repair_h=10.0, repair_law="constant"),
        "breaker",
        switching_h=0.01,
    )
    load(net, 1)
    unit = pp.create_sgen(net, 1, 0.0, max_p_mw=5.0)
    pprel.set_data(net, "sgen", unit, islanding=True, start_h=0.01, failures_per_yr=2, repair_h=30)
    first, second = (pprel.run_analytic(net, order=n, power_flow=False).system for n in (1, 2))
    assert first["saifi"] == 0
    assert second["saifi"] == pytest.approx(2 * (10 + 30) / YEAR_H, rel=2e-3)
    assert second["saidi_h"] == pytest.approx(2 * 10 * 30 / YEAR_H, rel=2e-3)


def agrees_with_simulation(net, years, **options):
    """The simulation's rates hold while a line works, so it gets those that match."""
    first, second = (pprel.run_analytic(net, order=n, **options) for n in (1, 2))
    down = net.line["rel_failures_per_yr"] * net.line["rel_repair_h"] / YEAR_H
    net.line["rel_failures_per_yr"] /= 1 - down
    sampled = pprel.run_monte_carlo(net, years=years, **options)
    for name in ("interruptions", "outage_h", "ens_mwh"):
        assert agrees(sampled.load, name, second.load[name])
    assert not agrees(sampled.load, "outage_h", first.load["outage_h"], errors=6)
    for name in ("saifi", "saidi_h"):
        assert agrees(sampled.element, name, second.element[name])
        assert second.element[name].sum() == pytest.approx(second.system[name])


def test_tie_and_refusals_agree_with_the_simulation():
    net = tied_feeder(repair_h=100.0)
    pprel.set_data(net, "line", 3, failures_per_yr=2.0, repair_h=150.0)
    pprel.set_data(net, "switch", 4, p_refuse=0.02)
    agrees_with_simulation(net, 40_000, power_flow=False)


def test_profile_agrees_with_the_simulation():
    net = parallel_lines((3, 3), (60, 60), mva=1.5)
    hours = pd.date_range("2030", periods=2, freq="4380h")
    profile = pd.DataFrame({"load_pu": [0.5, 0.7]}, hours)
    agrees_with_simulation(net, 10_000, profiles=profile)


def test_overlap_that_sheds_only_in_the_heavy_season():
    net = parallel_lines((1, 1, 0), (2, 2, 2), mva=1.5, repair_law="constant")
    profile = pd.DataFrame({"load_pu": [0.5, 1.0]}, pd.date_range("2030", periods=2, freq="4380h"))
    system = pprel.run_analytic(net, order=2, profiles=profile).system
    expected = np.array([4, 4, 2 * 4]) / 2 / YEAR_H
    assert system[["saifi", "saidi_h", "ens_mwh"]].tolist() == pytest.approx(expected, rel=2e-3)


def test_refusals_to_answer(monkeypatch):
    net = series_lines((20, 20), (500, 500))
    for order in (0, 3, 1.5, True, "2", None):
        with pytest.raises(pprel.InputError, match="order="):
            pprel.run_analytic(net, order=order)
    with pytest.warns(pprel.DataWarning), pytest.raises(pprel.InputError, match="negative"):
        pprel.run_analytic(net, order=2, power_flow=False)
    net = series_lines((1, 1), (5, 5))
    monkeypatch.setattr(pairs, "MOST_PAIRS", 0)
    with pytest.raises(pprel.InputError, match=r"pairs.*run_monte_carlo"):
        pprel.run_analytic(net, order=2, power_flow=False)
    assert "res_rel_system" not in net
