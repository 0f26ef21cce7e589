"""A battery that cannot island, in the island of another unit."""

from math import exp, nan

import pandapower as pp
import pytest
from small_nets import agrees, built_once, line, load, new_net

import pprel


@built_once
def spur():
    """A 0.7 MW unit and a battery set to 0.6 MW; two loads of 0.6 MW; 4 h out once a year."""
    net = new_net(2)
    line(net, 0, 1, rate=1.0, device_from="breaker", device_to="breaker")
    load(net, 1, 0.6, priority=1)
    load(net, 1, 0.6, priority=2)
    pprel.set_data(net, "sgen", pp.create_sgen(net, 1, 0.7), islanding=True)
    pp.create_storage(net, 1, -0.6, 2.4)
    return net


@pytest.mark.parametrize(("soc_percent", "lasts_h"), [(0, 0), (50, 2), (nan, 4)])
def test_it_runs_out(soc_percent, lasts_h):
    net = spur()
    net.storage["soc_percent"] = soc_percent
    expected_h = [0, 4 * exp(-lasts_h / 4)]
    assert pprel.run_analytic(net).load.outage_h.tolist() == pytest.approx(expected_h)
    sampled = pprel.run_monte_carlo(net, years=2000, seed=1, power_flow=False)
    assert agrees(sampled.load, "outage_h", expected_h)
    assert "redispatch" not in pprel.trace_fault(net, "line", 0).steps.action.tolist()


def test_one_of_unknown_size_lasts_and_is_named():
    net = spur()
    net.storage["max_e_mwh"] = nan
    result = pprel.run_analytic(net, power_flow=False)
    assert result.load.outage_h.tolist() == [0, 0]
    assert result.assumptions.text.str.contains("storage 0 gives its set power for ever").any()


def test_a_trace_credits_no_island_between_the_trips_of_one_moment():
    net = spur()
    pprel.set_data(net, "line", 0, device_to="switch")  # the unit now feeds the fault
    steps = pprel.trace_fault(net, "line", 0, power_flow=False).steps
    trips = steps[steps.action == "trip"]
    assert trips[["table", "customers_off"]].to_numpy().tolist() == [["line", 2], ["sgen", 2]]
