"""Searches worked out by hand from the rules of Megdiche (2004), Annex 6. Times are minutes."""

import pandapower as pp
import pytest
from pytest import approx
from search_nets import BREAKER, LATERAL, TIE, A, B, C, D, feeder, steps
from small_nets import agrees, line, switch

import pprel
from pprel.response import TwoTrials
from pprel.response.restoration.search import Search

DETECTED = [(0, "trip", BREAKER), (2, "open", A), (4, "close", BREAKER)]


def trial(minute, opened):
    """A manual switch is open at `minute`; then breaker, A and breaker take 2 min each."""
    return [
        (minute, "open", opened),
        (minute + 2, "open", BREAKER),
        (minute + 4, "close", A),
        (minute + 6, "close", BREAKER),
    ]


def trips(minute):
    return [(minute, "trip", BREAKER), (minute + 2, "open", A), (minute + 4, "close", BREAKER)]


class RefusingToClose(Search):
    """A trace's `refuse` holds for both directions, and these cases need one."""

    def restore(self, incident):
        refuses = incident.refuses

        def only_closing(device, *, closing, time_h):
            return closing and refuses(device, closing=True, time_h=time_h)

        incident.refuses = only_closing
        super().restore(incident)


def test_a_search_with_its_exact_steps():
    net = feeder()
    assert steps(net, 2) == [
        *DETECTED,
        *trial(29, D), *trips(35), (41, "close", TIE),  # the trunk, least load first
        *trial(66, C), *trips(72), (101, "close", D),  # C takes the place of D
        *trial(126, B),  # holds
        (157, "open", LATERAL), (159, "open", BREAKER), (184, "close", B),
        (186, "close", BREAKER), (186, "trip", BREAKER),
        (188, "open", A), (190, "close", BREAKER), (215, "open", B), (217, "close", A),
        (242, "close", LATERAL),  # no tie behind it
        (215 + 600, "repair", 2),
    ]  # fmt: skip
    trace = pprel.trace_fault(net, "line", 2, operator="search", power_flow=False)
    assert (60 * trace.steps.query("action == 'return'")["time_h"]).round(6).tolist() == [842, 867]
    minutes = (trace.outages.set_index("index")[["start_h", "end_h"]] * 60).round(6)
    assert minutes.loc[0].to_numpy().tolist() == [
        [0, 4],
        [31, 39],
        [68, 76],
        [128, 132],
        [159, 190],
    ]
    assert minutes.loc[2].tolist() == [0, 815]
    # On the tie from 41 min, and off again while C is closed, a repair after the last switching.
    assert minutes.loc[4].to_numpy().tolist() == [[0, 41], [242 + 600, 242 + 625]]


def test_a_part_on_a_tie_is_released_when_the_fault_is_on_another_branch():
    assert steps(feeder(), 5)[-4:] == [
        (186, "close", BREAKER), (188, "open", TIE), (213, "close", C), (788, "repair", 5)
    ]  # fmt: skip


def test_an_unlit_detector_is_opened_for_a_tie():
    expected = [(0, "trip", BREAKER), (2, "open", A), (4, "close", TIE), (602, "repair", 0)]
    assert steps(feeder(), 0) == expected


def test_a_remote_switch_is_tried_before_the_manual_ones():
    net = feeder()
    pprel.set_data(net, "switch", C, remote=True, switching_h=2 / 60)
    assert steps(net, 4) == [
        *DETECTED, *trial(6, C),
        (37, "open", D), (39, "open", BREAKER), (41, "close", C), (43, "close", BREAKER),
        (643, "repair", 4),
    ]  # fmt: skip


def test_a_manual_detector_saves_trials():
    net = feeder()
    pprel.set_data(net, "switch", C, detector=True)
    assert steps(net, 3) == [
        *DETECTED, (29, "open", C), (31, "close", A),
        (56, "open", D), (58, "open", BREAKER), (83, "close", C), (85, "close", BREAKER),
        *trips(85), (114, "open", C), (116, "close", A), (118, "close", TIE),
        (714, "repair", 3),
    ]  # fmt: skip


def test_only_the_zone_of_a_recloser_is_searched():
    net = feeder()
    pprel.set_data(net, "switch", A, role="recloser")
    assert steps(net, 4) == [(0, "trip", A), (25, "open", D), (27, "close", A), (627, "repair", 4)]
    backed_up = [step for step in steps(net, 4, refuse=[A]) if step[1] != "refuse"]
    assert backed_up[:3] == [(0, "trip", BREAKER), (25, "open", D), (27, "close", BREAKER)]


def test_the_next_switch_upstream_replaces_one_that_does_not_open():
    net = feeder()
    pprel.set_data(net, "switch", D, detector=True)
    assert steps(net, 4, refuse=[D]) == [
        *DETECTED, (29, "refuse", D), (54, "open", C), (56, "close", A), (654, "repair", 4)
    ]  # fmt: skip


def test_the_next_switch_downstream_replaces_one_that_does_not_open():
    assert steps(feeder(), 0, refuse=[A])[1:] == [
        (2, "refuse", A), (27, "open", B), (29, "close", TIE), (627, "repair", 0)
    ]  # fmt: skip


@pytest.mark.parametrize(("repair_h", "wait_min"), [(3.0, 180), (None, 600)])
def test_the_search_waits_for_an_upstream_switch_that_does_not_close(repair_h, wait_min):
    net = feeder()
    if repair_h:
        pprel.set_data(net, "switch", A, repair_h=repair_h)
    assert steps(net, 4, operator=RefusingToClose(), refuse=[A])[5:] == [
        (33, "refuse", A), (35 + wait_min, "close", A), (37 + wait_min, "close", BREAKER),
        (637 + wait_min, "repair", 4),
    ]  # fmt: skip


def test_the_search_goes_on_past_a_downstream_switch_that_does_not_close():
    found = steps(feeder(), 1, operator=RefusingToClose(), refuse=[D])
    assert found[18:24] == [(101, "refuse", D), (126, "close", C), *trial(151, B)]


def test_a_failed_feeder_breaker_is_repaired_first():
    net = feeder()
    pprel.set_data(net, "switch", BREAKER, repair_h=3.0)
    assert steps(net, 4, refuse=[BREAKER]) == [
        (0, "refuse", BREAKER), (0, "trip", 0),  # the source's breaker
        (182, "open", BREAKER), (184, "close", 0),
        (186, "open", A), (188, "close", BREAKER), *trial(213, D), (819, "repair", 4),
    ]  # fmt: skip


def test_there_is_nothing_to_search_after_a_failed_source_or_a_spurious_opening():
    net = feeder()
    assert steps(net, 0, "ext_grid", repair_h=2)[1:] == [(2, "close", TIE), (120, "repair", 0)]
    assert steps(net, 0, "ext_grid", repair_h=0.02)[1:] == [(1.2, "repair", 0)]
    pprel.set_data(net, "switch", C, repair_h=1.0)
    assert steps(net, C, "switch", kind="spurious")[1:] == [(2, "close", TIE), (60, "repair", C)]


def test_in_a_meshed_zone_the_place_is_known():
    net = feeder()
    switch(net, 6, line(net, 6, 4))
    assert steps(net, 4) == [
        (0, "trip", BREAKER), (25, "open", D), (27, "close", BREAKER), (625, "repair", 4)
    ]  # fmt: skip


def test_a_standby_unit_is_a_tie_that_takes_its_start_time():
    net = feeder()
    pprel.set_data(net, "switch", TIE, tie=False)
    pprel.set_data(net, "sgen", pp.create_sgen(net, 5, 9.0), islanding=True, start_h=5 / 60)
    assert steps(net, 0)[1:] == [(2, "open", A), (7, "start", 0), (602, "repair", 0)]


def test_a_weak_tie_carries_what_it_can():
    found = pprel.trace_fault(feeder(tie_mva=2.5), "line", 0, operator="search").steps
    assert found.query("action != 'return'")["served_mw"].iloc[-2] == approx(2)


def test_two_trials_interrupt_the_restored_customers_twice():
    def undone(minute):
        return [
            (minute, "close", A), (minute, "trip", BREAKER),
            (minute + 4, "open", A), (minute + 4, "close", BREAKER),
        ]  # fmt: skip

    assert steps(feeder(), 2, operator=TwoTrials()) == [
        *DETECTED, *undone(31), *undone(62),
        (91, "open", B), (93, "close", A), (118, "open", C), (120, "close", TIE),
        (718, "repair", 2),
    ]  # fmt: skip


def test_analytic_and_simulation_agree_with_refusals():
    net = feeder(repair_h=4.0)
    pprel.set_data(net, "switch", [A, TIE], p_refuse=0.3)
    options = {"operator": "search", "power_flow": False, "sustained_after_min": 0}
    expected = pprel.run_analytic(net, **options)
    sampled = pprel.run_monte_carlo(net, years=2000, seed=1, **options)
    for name in ("interruptions", "outage_h"):
        assert agrees(sampled.load, name, expected.load[name])
    assert expected.assumptions["text"].str.contains("2 devices can refuse").any()
    pprel.set_data(net, "switch", p_refuse=0.0)
    assert not agrees(sampled.load, "outage_h", pprel.run_analytic(net, **options).load["outage_h"])
