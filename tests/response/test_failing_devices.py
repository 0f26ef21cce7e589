"""Refusals, spurious openings, reclosing, common modes and units' delays, worked by hand."""

import numpy as np
import pandapower as pp
import pytest
from pytest import approx
from small_nets import agrees, built_once, line, load, new_net, one_line, switch, tied_feeder

import pprel
from pprel.response.event_tree import EventPath, unfold


def figures(net, **options):
    return pprel.run_analytic(net, **options).load


@built_once
def two_feeders():
    """A fault on line 1, behind breaker 1 and disconnector 2; breaker 0 feeds the busbar."""
    net = new_net(4)
    switch(net, 0, line(net, 0, 1), "breaker")
    faulty = line(net, 1, 2, rate=2, repair_h=6)
    switch(net, 1, faulty, "breaker", p_refuse=0.1)
    switch(net, 1, faulty, switching_h=0.5)
    line(net, 1, 3, device_from="breaker")
    for bus in (0, 2, 3):
        load(net, bus)
    return net


def test_the_next_breaker_backs_up_one_that_refuses():
    net = two_feeders()
    assert figures(net)["interruptions"].tolist() == approx([0, 2, 0.2])
    assert figures(net)["outage_h"].tolist() == approx([0, 12, 0.2])
    pprel.set_data(net, "switch", 0, p_refuse=0.05)
    exact = figures(net)
    assert exact["interruptions"].tolist() == approx([0.01, 2, 0.2])
    sampled = pprel.run_monte_carlo(net, years=20_000, power_flow=False).load
    assert agrees(sampled, "interruptions", exact["interruptions"])
    assert agrees(sampled, "outage_h", exact["outage_h"])


def test_a_switch_that_refuses_is_passed_over_or_waited_for():
    net = tied_feeder()
    pprel.set_data(net, "switch", 1, p_refuse=0.2)
    assert figures(net)["outage_h"].tolist() == approx([0.8 + 0.2 * 10, 1, 1])
    pprel.set_data(net, "switch", 1, repair_h=2.5)
    assert figures(net)["outage_h"].tolist() == approx([0.8 + 0.2 * 3.5, 1, 1])
    pprel.set_data(net, "switch", [1, 4], p_refuse=[0, 0.9])
    assert figures(net)["outage_h"].tolist() == approx([0.1 + 0.9 * 10] * 3)


def test_the_outcomes_add_up_and_every_single_departure_is_followed():
    def ask(outcome):
        path = EventPath(outcome)
        for key in range(30):
            path.happens(key, 0.02)
        return path.branch_points

    tree = unfold(ask, always=None)
    assert sum(tree.probability) == approx(1)
    assert sum(len(outcome) == 1 for outcome in tree.outcomes) == 30
    assert tree.probability[0] == approx(0.98**30)
    assert 0 < tree.cut_off < 0.1


def test_a_spurious_opening():
    net = tied_feeder()
    pprel.set_data(net, "line", 0, failures_per_yr=0)
    pprel.set_data(net, "switch", 2, spurious_per_yr=0.5, switching_h=0.4)
    assert figures(net)["outage_h"].tolist() == approx([0, 0.2, 0.2])
    pprel.set_data(net, "switch", 2, repair_h=4)  # now the tie is quicker
    assert figures(net)["outage_h"].tolist() == approx([0, 0.5, 0.5])
    steps = pprel.trace_fault(net, "switch", 2, kind="spurious").steps
    assert steps["action"].tolist() == ["fault", "trip", "close", "repair"]


def test_short_and_long_outages_of_the_supply():
    net = one_line(rate=0)
    pprel.set_data(net, "ext_grid", failures_per_yr=0.064, repair_h=1.92, short_outages_per_yr=0.5)
    with pytest.raises(pprel.InputError, match="rel_short_outage_h"):
        pprel.run_analytic(net)
    pprel.set_data(net, "ext_grid", short_outage_h=0.07)
    assert figures(net)["outage_h"].item() * 60 == approx(9.47, abs=0.005)  # Megdiche 2004


@pytest.mark.parametrize(
    ("saving", "expected"), [(False, [[0, 0, 0], [4, 0, 3 + 4]]), (True, [[0, 4, 0], [1, 3, 4]])]
)
def test_fuse_blowing_and_fuse_saving(saving, expected):
    net = new_net(3)
    switch(net, 0, line(net, 0, 1), "recloser", fuse_saving=saving)
    switch(net, 1, line(net, 1, 2, km=2, rate=1, transients_per_km_yr=1.5), "fuse")
    load(net, 1)
    load(net, 2)
    found = figures(net)[["interruptions", "momentary", "outage_h"]]
    assert found.to_numpy().tolist() == [approx(row) for row in expected]


def test_a_trace_shows_the_shots_before_the_lock_out():
    net = tied_feeder()
    pprel.set_data(net, "switch", 0, reclose_shots=3)
    actions = pprel.trace_fault(net, "line", 0).steps["action"].tolist()
    assert actions[:6] == ["fault", "trip", "reclose", "reclose", "reclose", "open"]


def test_a_common_mode_takes_both_circuits():
    net = new_net(2)
    for _ in range(2):
        line(net, 0, 1, rate=0.5, device_from="breaker", device_to="breaker", common_mode="tower")
    load(net, 1)
    with pytest.raises(pprel.InputError, match="'tower' has no rel_common_per_yr"):
        pprel.run_analytic(net)
    pprel.set_data(net, "line", 0, common_per_yr=0.1, common_repair_h=20)
    result = pprel.run_analytic(net)
    assert result.system[["saifi", "saidi_h"]].tolist() == approx([0.1, 2])
    assert result.element.set_index("name").loc["tower", "saidi_h"] == approx(2)
    assert agrees(pprel.run_monte_carlo(net, years=5000).system, "saidi_h", 2)


def test_load_waits_for_the_unit_that_it_needs():
    net = tied_feeder(tie_mva=2.5)
    pp.create_sgen(net, 1, 1.0)
    assert figures(net)["outage_h"].tolist() == approx([1, 1, 1])
    pprel.set_data(net, "sgen", reconnect_h=0.5)
    assert figures(net)["outage_h"].tolist() == approx([1.5, 1, 1])


def test_a_unit_that_fails_to_decouple():
    net = new_net(2)
    switch(net, 0, line(net, 0, 1, km=2, transients_per_km_yr=1.5), "breaker", switching_h=0.5)
    load(net, 1)
    pp.create_sgen(net, 1, 0.2)
    pprel.set_data(net, "sgen", p_refuse=0.1, failures_per_yr=2, repair_h=50)
    found = figures(net)[["interruptions", "momentary", "outage_h"]].to_numpy()
    assert found == approx(np.array([[0.3 + 0.2, 2.7, 0.25]]))
