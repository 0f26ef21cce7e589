"""Each shortcut gives way to the rule for a feature that it does not support, and has to."""

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from small_nets import KV, agrees, built_once, line, load, new_net, switch, tied_feeder

import pprel
from pprel.planning.switches import evaluator, surrogate
from pprel.planning.switches.candidate_table import read_candidates
from pprel.planning.switches.layout import CandidateGrid
from pprel.response import responder
from pprel.response.features import Feature
from pprel.response.restoration import tree_pass
from pprel.response.restoration.textbook import Textbook
from pprel.studies.distribution.options import Method, StudyOptions
from pprel.studies.distribution.study import Study

EVERYTHING = ~Feature(0)
INDICES = ["saifi", "saidi_h", "maifi", "ens_mwh"]


class Idle(Textbook):
    def restore(self, incident):
        pass


class InRowOrder:
    def order(self, candidates):
        return list(range(len(candidates.allowed)))


@built_once
def two_feeders():
    """Bus 0 feeds 1 and then 2 behind breaker 0, and 3 and then 4 behind breaker 2.

    Switches 1 and 3 head the second line of each. Those lines fail once a year, for 10 h.
    """
    net = new_net(5, sources=())
    pp.create_ext_grid(net, 0, s_sc_max_mva=200, rx_max=0.1)
    for first in (1, 3):
        switch(net, 0, line(net, 0, first, r_ohm=1, rate=0.0), "breaker", switching_h=0.5)
        switch(net, first, line(net, first, first + 1, r_ohm=1, rate=1.0, repair_h=10.0))
        load(net, first)
        load(net, first + 1)
    return net


def with_data(table, index, **data):
    net = two_feeders()
    pprel.set_data(net, table, index, **data)
    return net


def with_unit(bus, **data):
    net = two_feeders()
    pprel.set_data(net, "sgen", pp.create_sgen(net, bus, 1.5, sn_mva=2, k=1.2), **data)
    return net


def on_a_diesel():
    """Each fault of line 1 takes 3 MW of wind and 2 MW of load away.

    The diesel's 4 MW at a droop of 5 % then fall to 50 * (1 - 0.05 * 1 / 4) = 49.375 Hz. It trips,
    and is back after 2 h.
    """
    net = two_feeders()
    net.ext_grid = net.ext_grid.iloc[:0]
    pp.create_gen(net, 0, 0, slack=True, max_p_mw=4.0)
    pp.create_sgen(net, 2, 3.0)
    pprel.set_data(net, "gen", 0, droop=0.05, f_trip_hz=49.5, reconnect_h=2.0)
    return net


def saving_a_fuse():
    net = with_data("switch", 0, fuse_saving=True)
    pprel.set_data(net, "switch", 1, role="fuse")
    return net


def with_an_island():
    net = with_unit(4, islanding=True, start_h=0.1)
    pprel.set_data(net, "line", 2, failures_per_yr=1.0, repair_h=10.0)
    return net


def failing_to_decouple():
    net = with_unit(1, p_refuse=0.5)
    net.line["length_km"] = 2.0
    pprel.set_data(net, "line", 1, transients_per_km_yr=1.0)
    return net


def with_a_gen():
    net = two_feeders()
    pp.create_gen(net, 1, 0.1, vm_pu=0.995)
    return net


def with_a_tap_changer():
    net = two_feeders()
    net.ext_grid["bus"] = pp.create_bus(net, 110)
    pp.create_transformer(net, net.ext_grid.bus[0], 0, "25 MVA 110/20 kV")
    net.trafo["autoTap"] = 1
    return net


def losing_its_infeed():
    """The unit at bus 3 sees the second source until that one's feeder trips."""
    net = with_unit(3, z_step_ohm=0.01)
    pp.create_gen(net, 2, 0.1, sn_mva=50, vn_kv=KV, xdss_pu=0.1, rdss_ohm=0, cos_phi=1)
    return net


FLOW = {"power_flow": True}
CASES = {
    Feature.SEARCH: (two_feeders, {"operator": "search"}),
    Feature.OPTIMAL: (two_feeders, {"operator": "optimal"}),
    Feature.OWN_OPERATOR: (two_feeders, {"operator": Idle()}),
    Feature.SECTION_SHEDDING: (two_feeders, {"shedding": "sections"}),
    Feature.LEAST_SHEDDING: (two_feeders, {"shedding": "least"}),
    Feature.OWN_SHEDDING: (two_feeders, {"shedding": InRowOrder()}),
    Feature.PROFILE: (two_feeders, {"profiles": pd.DataFrame({"load_pu": [1, 0.5]})}),
    Feature.LIMITS: (two_feeders, FLOW),
    Feature.REFERENCE_ENGINE: (two_feeders, FLOW | {"engine": "pandapower"}),
    Feature.VOLTAGE_CONTROL: (with_a_gen, FLOW),
    Feature.TAP_CONTROL: (with_a_tap_changer, FLOW),
    Feature.ISLANDING: (with_an_island, {}),
    Feature.RECONNECTION_DELAY: (lambda: with_unit(1, reconnect_h=3.0), {}),
    Feature.FUSE_SAVING: (saving_a_fuse, {}),
    Feature.SPURIOUS_OPENING: (lambda: with_data("switch", 1, spurious_per_yr=1.0), {}),
    Feature.REFUSAL: (lambda: with_data("switch", 0, p_refuse=0.5), {}),
    Feature.FAILURE_TO_DECOUPLE: (failing_to_decouple, {}),
    Feature.TIMED_CLEARING: (lambda: with_data("switch", 0, pickup_ka=50.0), {}),
    Feature.IMPEDANCE_CRITERION: (losing_its_infeed, {}),
    Feature.FREQUENCY_CRITERION: (on_a_diesel, {}),
}
# Those that change the indices of their net, against the textbook rule and clearing by zone.
TELLING = [
    Feature.SEARCH,
    Feature.OWN_OPERATOR,
    Feature.FUSE_SAVING,
    Feature.REFUSAL,
    Feature.FAILURE_TO_DECOUPLE,
    Feature.TIMED_CLEARING,
    Feature.FREQUENCY_CRITERION,
]


def case(feature):
    build, options = CASES[feature]
    return build(), {"power_flow": False} | options


def indices(net, options):
    return pprel.run_analytic(net, **options).system[INDICES].tolist()


@pytest.mark.parametrize("feature", list(Feature), ids=lambda feature: feature.name)
def test_each_feature_is_found_and_the_tree_pass_takes_only_those_it_is_tested_for(feature):
    net, options = case(feature)
    model = Study(net, StudyOptions(**options), Method("analytic")).model
    assert model.features == feature | (Feature.LIMITS if options["power_flow"] else feature)
    tested = (
        "SECTION_SHEDDING",
        "LEAST_SHEDDING",
        "OWN_SHEDDING",
        "PROFILE",
        "LIMITS",
        "TAP_CONTROL",
        "SPURIOUS_OPENING",
    )
    assert tree_pass.applies(model, 1000) == (feature.name in tested)


@pytest.mark.parametrize("feature", TELLING, ids=lambda feature: feature.name)
def test_the_tree_pass_is_wrong_without_its_guard(feature, monkeypatch):
    net, options = case(feature)
    general = indices(net, options)
    monkeypatch.setattr(tree_pass, "FEWEST_FAULTS", 0)
    assert indices(net, options) == approx(general)
    monkeypatch.setattr(tree_pass, "SUPPORTED", EVERYTHING)
    assert indices(net, options) != approx(general)


def test_a_large_net_trips_its_diesel(monkeypatch):
    # Line 1: its load waits 10 h, and the other three 2 h. Line 3: 10 h, and 1 h above the switch.
    monkeypatch.setattr(tree_pass, "FEWEST_FAULTS", 0)
    found = pprel.run_analytic(on_a_diesel(), power_flow=False).system
    assert found[["saifi", "saidi_h"]].tolist() == approx([(4 + 2) / 4, (16 + 11) / 4])


@pytest.mark.parametrize(
    "feature",
    [*TELLING, Feature.ISLANDING, Feature.SPURIOUS_OPENING],
    ids=lambda feature: feature.name,
)
def test_the_planner_is_wrong_if_it_takes_its_surrogate_for_exact(feature, monkeypatch):
    net, options = case(feature)

    def before():
        plan = pprel.planning.plan_switches(net, count=0, **options)
        return plan.system[["saifi_before", "saidi_h_before"]].tolist()

    options["sustained_after_min"] = 0
    expected = approx(indices(net, options)[:2])
    assert before() == expected
    monkeypatch.setattr(surrogate, "EXACT_SUPPORTS", EVERYTHING)
    assert before() != expected


def test_the_surrogate_is_no_bound_where_an_island_helps(monkeypatch):
    # Only with switch 3 remote does the unit take its load over at once.
    net, options = case(Feature.ISLANDING)
    pprel.set_data(net, "line", [1, 3], failures_per_yr=[0.1, 0.0])

    def best():
        return pprel.planning.plan_switches(net, count=1, **options).plan["index"].tolist()

    assert best() == [3]
    monkeypatch.setattr(surrogate, "BOUND_SUPPORTS", EVERYTHING)
    assert best() != [3]


def test_a_refusal_makes_the_planner_look_beyond_the_feeder(monkeypatch):
    # If breaker 0 refuses, the source's opens, and a remote tie brings the other feeder back.
    net, options = case(Feature.REFUSAL)
    pp.create_ext_grid(net, pp.create_bus(net, KV))
    tie = switch(net, 4, 5, et="b", closed=False)
    pprel.set_data(net, "switch", 2, switching_h=0.01)
    pprel.set_data(net, "line", 3, failures_per_yr=0.0)
    candidates = pd.DataFrame({"action": ["automate"], "index": tie, "cost": 1})

    def actions():
        return len(pprel.planning.plan_switches(net, candidates, count=1, **options).plan)

    assert actions() == 1
    monkeypatch.setattr(evaluator, "LOCAL_SUPPORTS", EVERYTHING)
    assert actions() == 0


class ByTheTie:
    """Sheds the nearest load first if the tie is remote, and the farthest if not."""

    def order(self, candidates):
        devices = candidates.grid.devices
        return [0, 1, 2] if devices.remote[~devices.normally_closed].any() else [2, 1, 0]


@pytest.mark.parametrize(
    ("guard", "shedding"),
    [("KEPT_STATES_SUPPORT", "sections"), ("AUTOMATION_SUPPORTS", ByTheTie())],
)
def test_the_planner_reuses_nothing_that_automation_changes(guard, shedding, monkeypatch):
    net = tied_feeder(tie_mva=2.5)
    pprel.set_data(net, "line", [1, 2, 3], failures_per_yr=0.0)
    pprel.set_data(net, "load", customers=[1, 10, 100])
    pprel.set_data(net, "switch", [2, 3], switching_h=20.0)
    table = pprel.planning.switch_candidates(net).query("index > 0")

    def is_right():
        study = Study(net, StudyOptions(shedding=shedding), Method("analytic"))
        listed, _ = read_candidates(net, study.grid, table, decimal=None, encoding=None, sheet=None)
        layout = CandidateGrid(study, listed)
        full = evaluator.Evaluator(study, layout, layout.groups(whole=False))
        sets = 0b1001, 0b1011  # the tie and switch 1, and then switch 2 as well
        return all(full.figures(s)[1] == approx(full.run(s).system["saidi_h"]) for s in sets)

    assert is_right()
    monkeypatch.setattr(evaluator, guard, EVERYTHING)
    assert not is_right()


def test_an_outage_of_the_wind_spares_the_diesel_in_a_later_fault():
    net = on_a_diesel()
    pprel.set_data(net, "sgen", 0, failures_per_yr=1.0, repair_h=8760.0)
    pprel.set_data(net, "line", 3, failures_per_yr=0.0)
    found = pprel.run_monte_carlo(net, years=2000, power_flow=False).load.iloc[-1]
    # The wind is out half of the time. It trips the diesel by failing, and so does line 1 while
    # it runs: 0.5 + 0.5 times a year.
    assert agrees(found, "interruptions", 1.0)


def test_a_dead_end_matters_to_the_frequency(monkeypatch):
    # While the wind's spur is cut off, a fault of the line before it takes no wind away.
    net = on_a_diesel()
    pprel.set_data(net, "line", [0, 1, 3], failures_per_yr=[1.0, 1.0, 0], repair_h=[1, 8760, 1])

    def far_load():
        return pprel.run_monte_carlo(net, years=2000, power_flow=False).load.iloc[-1]

    assert agrees(far_load(), "interruptions", 0.5 + 0.5)
    monkeypatch.setattr(responder, "DEAD_END_SUPPORTS", EVERYTHING)
    assert not agrees(far_load(), "interruptions", 0.5 + 0.5)
