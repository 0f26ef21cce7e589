"""Two-state weather against a Markov chain, and failures during a mode's own repair."""

from itertools import product

import numpy as np
import pytest
from small_nets import agrees, line, load, new_net, one_line, switch

import pprel

YEAR_H = 8760


def two_lines():
    net = new_net(2)
    for _ in range(2):
        index = line(net, 0, 1, rate=2.0, repair_h=10.0)
        switch(net, 0, index, "breaker")
        switch(net, 1, index, "breaker")
    load(net, 1)
    return net


def markov(weather, shares):
    """A line is up (0), under repair (1), or under the slower repair (2)."""
    stay_h = np.array([weather.normal_h, weather.adverse_h])
    states = list(product(range(2), range(3), range(3)))
    rates = np.zeros((len(states), len(states)))
    for row, (sky, *lines) in enumerate(states):
        rates[row, states.index((1 - sky, *lines))] = 1 / stay_h[sky]
        for k, share in enumerate(shares):
            fails = 2.0 / YEAR_H * (1 - share, share)[sky] * stay_h.sum() / stay_h[sky]
            after = [*lines[:k], 0 if lines[k] else 1 + sky, *lines[k + 1 :]]
            rate = (fails, 1 / 10, 1 / 10 / weather.repair_factor)[lines[k]]
            rates[row, states.index((sky, *after))] = rate
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    p = np.linalg.solve(balance, np.eye(len(states))[0])
    off = np.array([bool(a and b) for _, a, b in states])
    return YEAR_H * p[~off] @ rates[~off][:, off].sum(axis=1), YEAR_H * p[off].sum()


@pytest.mark.parametrize(("factor", "own_share"), [(1, 0.4), (3, 1.0)])
def test_parallel_lines_match_the_markov_chain(factor, own_share):
    net, weather = two_lines(), pprel.Weather(normal_h=400, adverse_h=4, repair_factor=factor)
    pprel.set_data(net, "line", 1, adverse_share=own_share)
    result = pprel.run_monte_carlo(net, years=20_000, weather=weather, power_flow=False)
    often, hours = markov(weather, (0.4, own_share))
    assert often > 4 * 2 * 2 * 20 / YEAR_H
    assert agrees(result.system, "saifi", often)
    assert agrees(result.system, "saidi_h", hours)
    assert result.assumptions["text"].str.contains("every line is taken as exposed").any()


def test_only_overhead_lines_feel_it_and_they_keep_their_rate():
    net = two_lines()
    net.line["type"] = ["ol", "cs"]
    weather = pprel.Weather(normal_h=200, adverse_h=50)
    calm, rough = (
        pprel.run_monte_carlo(net, years=3000, weather=w, power_flow=False).element
        for w in (None, weather)
    )
    assert rough["failures"][1] == calm["failures"][1]
    assert rough["failures_se"][0] > calm["failures_se"][0]
    assert agrees(rough, "failures", 2.0)


def test_the_error_of_a_failure_count_includes_the_bunching():
    weather = pprel.Weather(normal_h=2000, adverse_h=20, adverse_share=1)
    net = one_line(rate=10.0, repair_h=0.1)
    result = pprel.run_monte_carlo(net, years=4000, weather=weather, power_flow=False)
    # Each failure is one interruption, whose error comes from the years themselves.
    assert result.element["failures_se"][0] == pytest.approx(result.system["saifi_se"], rel=0.1)


def test_an_ignored_share_is_noted():
    net = one_line(adverse_share=0.5)
    for result in (
        pprel.run_analytic(net, power_flow=False),
        pprel.run_monte_carlo(net, years=10, power_flow=False),
    ):
        assert result.assumptions["text"].str.contains("Ignored.*rel_adverse_share of line").any()
    with pytest.raises(pprel.InputError, match=r"pprel\.Weather"):
        pprel.run_monte_carlo(net, weather={"normal_h": 200})


@pytest.mark.parametrize(
    "bad",
    [{"normal_h": 0}, {"adverse_h": np.inf}, {"adverse_share": 40}, {"repair_factor": "2"}],
)
def test_bad_weather(bad):
    with pytest.raises(pprel.InputError, match=next(iter(bad))):
        pprel.Weather(**bad)


def test_no_failure_while_waiting_for_the_crew():
    class Late:
        def restore(self, incident):
            incident.repair_start_h = 300.0

    net = one_line(rate=10.0, repair_h=200.0)
    result = pprel.run_monte_carlo(net, years=2000, operator=Late(), power_flow=False)
    cycles = YEAR_H / (YEAR_H / 10 + 500)
    assert agrees(result.element, "failures", cycles)
    assert agrees(result.system, "saidi_h", 500 * cycles)
    assert result.run["overlaps"] == 0
