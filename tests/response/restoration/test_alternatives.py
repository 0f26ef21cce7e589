"""Restorations in which the first tie, or doing nothing, is not the best choice."""

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pytest import approx
from small_nets import line, load, new_net, switch

import pprel

EACH_OPERATOR = pytest.mark.parametrize("operator", ["textbook", "optimal"])


def hours(net, **options):
    return pprel.run_analytic(net, **options).load["outage_h"].tolist()


def notes(net, kind):
    return " ".join(pprel.run_analytic(net).assumptions.query("kind == @kind")["text"])


def spur(buses, far_end="switch", **rel):
    """The line from the source to bus 1 fails once a year, for 10 h."""
    net = new_net(buses)
    line(net, 0, 1, rate=1, repair_h=10, device_from="breaker", device_to=far_end, **rel)
    return net


def tie(net, donor, bus, mva=100.0, r_ohm=0.001, **rel):
    """A feeder from the source to `donor`, and an open switch from there to `bus`."""
    index = line(net, 0, donor, mva=mva, r_ohm=r_ohm, device_from="breaker")
    switch(net, donor, bus, et="b", closed=False, **rel)
    return index


@EACH_OPERATOR
def test_a_dark_part_is_split_between_two_ties(operator):
    net = spur(5)
    line(net, 1, 2, device_from="switch")
    tie(net, 3, 1, mva=1.2)
    tie(net, 4, 2, mva=1.2)
    pp.create_loads(net, [1, 2], 1.0)
    assert hours(net, operator=operator) == approx([1, 1])


@EACH_OPERATOR
def test_the_helping_feeder_first_hands_load_to_a_third(operator):
    net = spur(5)
    tie(net, 2, 1, mva=2.2)
    line(net, 2, 3, device_from="switch")
    tie(net, 4, 3, mva=1.2)
    pp.create_loads(net, [1, 2, 3], 1.0)
    assert hours(net, operator=operator) == approx([1, 0, 0])


@pytest.mark.parametrize("full_first", [False, True])
def test_of_two_full_feeders_the_one_that_can_hand_load_on_helps(full_first):
    net = spur(6)
    tie(net, 2, 1, mva=1.7, switching_h=0.5 if full_first else 1.0)
    tie(net, 3, 1, mva=1.1)
    line(net, 3, 4, device_from="switch")
    tie(net, 5, 4, mva=1.2)
    pp.create_loads(net, [1, 2, 4], 1.0)
    assert hours(net) == approx([1, 0, 0])


@pytest.mark.parametrize("operator", ["textbook", "optimal", "search"])
def test_a_tie_is_closed_for_load_that_must_wait_for_a_unit(operator):
    def off_h(reconnect_h):
        net = spur(3)
        tie(net, 2, 1, mva=1.0)
        load(net, 1, 1.5)
        pp.create_sgen(net, 1, 1.0)
        pprel.set_data(net, "sgen", reconnect_h=reconnect_h)
        return hours(net, operator=operator)[0]

    assert off_h(0.25) == approx(off_h(0.0) + 0.25)


@EACH_OPERATOR
def test_a_small_load_gives_up_the_tie_to_the_one_whose_battery_is_empty(operator):
    """The battery gives 1.2 MW until the switching, and then 1 MW for 0.5 h."""
    net = spur(4, far_end="breaker")
    line(net, 1, 2, device_from="switch")
    tie(net, 3, 2, mva=1.1)
    pp.create_loads(net, [1, 2], [1.0, 0.2])
    pp.create_storage(net, 1, 0.0, 1.7, min_p_mw=-2.0, soc_percent=100.0)
    pprel.set_data(net, "storage", islanding=True)
    pprel.set_data(net, "load", priority=[1, 2])
    pprel.set_data(net, "line", repair_law="constant")
    assert hours(net, operator=operator) == approx([0, 8.5], abs=1e-3)


def two_loads_on_a_weak_tie(mva):
    net = spur(4, far_end="breaker", switching_h=1.0)
    line(net, 1, 2, device_from="switch")
    tie(net, 3, 2, mva=mva)
    pp.create_loads(net, [1, 2], [1.0, 0.6])
    pprel.set_data(net, "load", priority=[1, 2])
    pprel.set_data(net, "line", repair_law="constant")
    return net


@pytest.mark.parametrize(("reconnect_h", "expected_h"), [(0.25, [1.25, 10]), (8.0, [10, 1])])
@pytest.mark.parametrize("profile", [None, pd.Series([1.0, 0.99])])
def test_the_tie_is_kept_for_a_load_that_soon_has_its_unit(profile, reconnect_h, expected_h):
    net = two_loads_on_a_weak_tie(0.7)
    pp.create_sgen(net, 2, 0.5)
    pprel.set_data(net, "sgen", reconnect_h=reconnect_h)
    assert hours(net, profiles=profile) == approx(expected_h)


@pytest.mark.parametrize("empty_h", [0.5, 1.5])
def test_the_crew_plans_again_if_a_battery_empties_while_it_works(empty_h):
    """Two operations end at 2 h. Load 0 then has the tie, and waits 1 h more at the return."""
    net = two_loads_on_a_weak_tie(1.1)
    pp.create_storage(net, 1, 0.0, 1.6 * empty_h, min_p_mw=-2.0, soc_percent=100.0)
    pprel.set_data(net, "storage", islanding=True)
    assert hours(net, operator="search") == approx([3 - empty_h, 10 - empty_h], abs=1e-3)


def test_a_unit_too_small_for_an_island_does_not_spare_the_return():
    net = two_loads_on_a_weak_tie(2.0)
    pp.create_storage(net, 1, 0.0, 20.0, min_p_mw=-0.001, soc_percent=100.0)
    pprel.set_data(net, "storage", islanding=True)
    result = pprel.run_analytic(net, operator="search")
    assert result.load["interruptions"].tolist() == [2, 2]
    assert result.load["outage_h"].tolist() == approx([2, 2])


@pytest.mark.parametrize(
    ("loads_mw", "priority", "expected_h"),
    [
        ([1.0, 0.9], [1, 2], [2, 9]),
        ([1.0, 0.2], [1, 1], [2, 9]),
        ([1.0, 0.9], [1, 1], [10, 1]),  # 0.1 MW are not worth a second interruption
        ([1.0, 0.2], [2, 1], [10, 1]),
    ],
)
def test_a_load_on_a_quick_tie_gives_way_when_a_standby_is_ready(loads_mw, priority, expected_h):
    net = spur(3)
    tie(net, 2, 1, mva=0.95)
    pp.create_loads(net, [1, 1], loads_mw)
    pp.create_sgen(net, 1, 0.0, max_p_mw=1.05)
    pprel.set_data(net, "sgen", islanding=True, start_h=2.0)
    pprel.set_data(net, "load", priority=priority)
    pprel.set_data(net, "line", repair_law="constant")
    assert hours(net) == approx(expected_h)


def test_an_empty_battery_costs_the_load_that_it_helped_and_no_healthy_one():
    """It gives 0.5 MW for 1 h, from the switching on."""
    net = spur(3)
    tie(net, 2, 1, mva=1.5)
    pp.create_loads(net, [1, 2], 1.0)
    pp.create_storage(net, 1, 0.0, 0.5, min_p_mw=-1.0, soc_percent=100.0)
    pprel.set_data(net, "storage", dispatchable=True)
    pprel.set_data(net, "load", priority=[1, 2])
    pprel.set_data(net, "line", repair_law="constant")
    assert hours(net) == approx([9, 0], abs=0.01)


@pytest.mark.parametrize("operator", ["textbook", "search"])
def test_a_standby_is_started_before_an_overload_timer_runs_out(operator):
    net = new_net(2)
    ends = {"device_from": "breaker", "device_to": "breaker"}
    line(net, 0, 1, mva=1.2, parallel=2, rate=1, repair_h=8, overload_h=2.0, **ends)
    pp.create_loads(net, [1, 1], [1.0, 0.6])
    pp.create_sgen(net, 1, 0.0, max_p_mw=0.6)
    pprel.set_data(net, "sgen", islanding=True, dispatchable=True, start_h=0.25)
    assert hours(net, operator=operator) == [0, 0]


@pytest.mark.parametrize(("overload_h", "standby_mw"), [(24.0, 0.0), (2.0, 0.6), (2.0, 0.7)])
def test_the_crew_moves_no_load_that_would_last_where_it_is(overload_h, standby_mw):
    """The return from the tie, or from an island, would interrupt it."""
    net = new_net(4)
    ends = {"device_from": "breaker", "device_to": "breaker", "repair_law": "constant"}
    line(net, 0, 1, mva=1.2, parallel=2, rate=1, repair_h=8, overload_h=overload_h, **ends)
    line(net, 1, 2, device_from="switch")
    tie(net, 3, 2, mva=0.7)
    pp.create_loads(net, [1, 2], [1.0, 0.6])
    if standby_mw:
        pp.create_sgen(net, 2, 0.0, max_p_mw=standby_mw)
        pprel.set_data(net, "sgen", islanding=True, dispatchable=True, start_h=0.25)
    assert hours(net, operator="search") == [0, 0]


@pytest.mark.parametrize("operator", ["textbook", "search"])
def test_a_battery_is_kept_for_when_the_overload_timer_has_run_out(operator):
    """It could carry all 1.6 MW as an island. After 2 h it gives the 0.4 MW in excess for 2.5 h."""
    net = new_net(2)
    ends = {"device_from": "breaker", "device_to": "breaker", "repair_law": "constant"}
    line(net, 0, 1, mva=1.2, parallel=2, rate=0.5, repair_h=8, overload_h=2.0, **ends)
    pp.create_loads(net, [1, 1], [1.0, 0.6])
    pp.create_storage(net, 1, 0.0, 1.0, min_p_mw=-2.0, soc_percent=100.0)
    pprel.set_data(net, "storage", islanding=True, dispatchable=True)
    assert hours(net, operator=operator) == approx([0, 3.5], abs=0.01)


@EACH_OPERATOR
def test_a_line_is_not_left_overloaded_where_another_tie_spares_it(operator):
    """From bus 1's side, the bank's 2.4 Mvar cross a 2 MVA line. The other tie has 0.7 MW left."""
    net = spur(5)
    line(net, 1, 2, mva=2.0)
    tie(net, 3, 1)
    tie(net, 4, 2, mva=2.5)
    pp.create_loads(net, [1, 1], 0.5)
    pp.create_shunt(net, 2, -2.4)
    pp.create_sgen(net, 2, 0.0, q_mvar=-2.4)  # it absorbs them until the fault trips it
    pprel.set_data(net, "sgen", reconnect_h=100.0)
    pprel.set_data(net, "load", priority=[1, 2])
    assert hours(net, operator=operator) == approx([1, 10])


def test_a_small_unit_does_not_stop_the_search_for_a_stronger_tie():
    net = spur(5)
    line(net, 1, 4, device_from="switch")
    tie(net, 2, 1, mva=0.4)
    tie(net, 3, 1, mva=4.0, switching_h=1.0, p_refuse=1e-12)
    load(net, 4, 2.0)
    pp.create_sgen(net, 4, 0.01, max_p_mw=0.03)
    pprel.set_data(net, "sgen", islanding=True)
    assert hours(net) == approx([1])


def with_bank(net, bus):
    net.bus["max_vm_pu"] = 1.02
    net.line["x_ohm_per_km"] = 6.0
    pp.create_shunt(net, bus, q_mvar=-2.0)  # 2 Mvar behind 6 ohm lift the voltage by 3 %


def test_an_overvoltage_that_no_shedding_cures_is_named_and_supply_given():
    net = new_net(3)
    line(net, 0, 1, device_from="breaker")
    line(net, 1, 2, rate=1, repair_h=10, device_from="switch")
    pp.create_loads(net, [1, 2], 0.5, [0.0, 2.0])
    with_bank(net, 1)
    assert hours(net) == approx([1, 10])
    assert "max_vm_pu of bus 1" in notes(net, "warning")


def test_a_tie_brings_no_overvoltage_to_customers_who_have_supply():
    net = spur(4)
    tie(net, 2, 1)
    pp.create_loads(net, [1, 2], 0.5)
    with_bank(net, 1)
    net.line.loc[0, "x_ohm_per_km"] = 0.1
    assert hours(net) == approx([10, 0])
    assert "would break max_vm_pu of bus 2" in notes(net, "limit")
    tie(net, 3, 1)  # nobody is on this feeder
    assert hours(net) == approx([1, 0])


def battery_island(mwh, tie_mva):
    net = spur(3, "breaker")
    tie(net, 2, 1, mva=tie_mva)
    load(net, 1, 0.5, priority=1)
    load(net, 1, 0.5, priority=2)
    pp.create_storage(net, 1, 0.0, mwh, min_p_mw=-2, max_p_mw=2, soc_percent=100)
    pprel.set_data(net, "storage", islanding=True)
    return net


@pytest.mark.parametrize("operator", ["textbook", "search"])
@pytest.mark.parametrize("mwh", [9.5, 10.5])
def test_a_battery_island_is_handed_to_the_tie_in_time(mwh, operator):
    result = pprel.run_analytic(battery_island(mwh, 5.0), operator=operator)
    # The search's return from the tie takes one quick operation.
    assert result.load["outage_h"].tolist() == approx([0, 0], abs=0.05 * (operator == "search"))


@pytest.mark.parametrize("mwh", [9.5, 10.5])
def test_a_weak_tie_takes_what_it_can_as_the_battery_runs_out(mwh):
    result = pprel.run_analytic(battery_island(mwh, 0.6)).load
    assert result["outage_h"].iloc[0] == result["interruptions"].iloc[0] == 0
    assert result["outage_h"].iloc[1] > 0


def survivor(**rel):
    net = new_net(4)
    both = {"device_from": "breaker", "device_to": "breaker"}
    line(net, 0, 1, rate=0.5, repair_h=12, mva=1.3, parallel=2, **both, **rel)
    line(net, 1, 2, device_from="switch")
    tie(net, 3, 2)
    pp.create_loads(net, [1, 2], 1.0)
    return net


@pytest.mark.parametrize("overload_h", [2.0, 13.0])
def test_load_is_moved_before_an_overload_timer_runs_out(overload_h):
    assert hours(survivor(overload_h=overload_h)) == [0, 0]


def test_the_search_moves_shed_load_to_a_tie():
    # Two operations, and one more for the return.
    assert hours(survivor(), operator="search") == approx([0, 3])


@pytest.mark.parametrize("remote_first", [True, False])
def test_the_search_takes_the_remote_tie(remote_first):
    net = spur(4, remote=True, detector=True, switching_h=0.1)
    for donor, remote in ((2, remote_first), (3, not remote_first)):
        tie(net, donor, 1, remote=remote, switching_h=0.1 if remote else 1.0)
    load(net, 1)
    assert hours(net, operator="search") == approx([0.3])


@pytest.mark.slow
def test_mv_oberrhein_has_everybody_back_in_an_hour_after_line_161():
    net = pn.mv_oberrhein()
    pprel.add_typical_data(net)
    for _ in range(2):
        steps = pprel.trace_fault(net, "line", 161).steps
        assert steps.loc[steps["time_h"] == 1, "unserved_mw"].iloc[-1] == 0
        net.line = net.line.iloc[::-1]
