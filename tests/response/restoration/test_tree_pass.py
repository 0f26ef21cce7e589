"""The compiled form of the rule, and its screen, against the general rule."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl
from pytest import approx
from slow_set import cases
from small_nets import MVA_PER_KA, line, load, new_net, switch, tied_feeder

import pprel
from pprel.response.responder import Responder
from pprel.response.restoration import tree_pass
from pprel.response.restoration.screening import Screen
from pprel.solvers.power_flow.enclosure import Enclosure
from pprel.studies.distribution.analytic import expectation
from pprel.studies.distribution.options import Method, StudyOptions
from pprel.studies.distribution.study import Study


def random_feeders(seed):
    rng = np.random.default_rng(seed)
    buses = 28
    net = new_net(buses)
    ends = [
        (0 if bus < 4 else int(rng.integers(max(1, bus - 5), bus)), bus) for bus in range(1, buses)
    ]
    ties = seed % 3
    ends += [tuple(rng.choice(np.arange(1, buses), 2, replace=False)) for _ in range(ties)]
    count = len(ends)
    max_ka = rng.uniform(3, 15, count) / MVA_PER_KA
    pp.create_lines_from_parameters(net, *zip(*ends, strict=True), 1.5, 0.2, 0.1, 10, max_ka)
    net.line.loc[buses - 1 :, "in_service"] = False
    roles = ["breaker"] * 3 + list(rng.choice(["switch"] * 3 + ["fuse", "none"], count - 3))
    times_h = rng.choice([0.02, 0.5, 1.0, 3.0], count) if seed % 2 else np.ones(count)
    times_h[:3] = times_h[:3] if seed % 2 else 0.25
    pprel.set_data(
        net,
        "line",
        failures_per_yr=rng.uniform(0.1, 1, count),
        transients_per_km_yr=0.3,
        repair_h=rng.choice([0.8, 6], count),
        device_from=roles,
        switching_h=times_h,
        tie=~net.line.in_service,
    )
    pp.create_loads(net, range(1, buses), rng.uniform(0.05, 0.4, buses - 1))
    pp.create_sgens(net, rng.integers(1, buses, 3), 0.5)
    pprel.set_data(
        net, "load", customers=rng.integers(1, 50, buses - 1), cost_per_kw=2, cost_per_kwh=5
    )
    return net


@pytest.mark.parametrize("seed", cases(range(12), quick=[0, 1, 6, 9]))
def test_it_equals_the_general_rule(seed, monkeypatch):
    net = random_feeders(seed)
    options = {"power_flow": seed >= 6}
    if seed >= 9:
        options["profiles"] = pd.DataFrame({"load_pu": [0.4, 0.7, 1.0, 0.6]})
    general = pprel.run_analytic(net, **options)
    monkeypatch.setattr(tree_pass, "FEWEST_FAULTS", 0)
    answered = []
    weigh = expectation.weigh_ranges
    monkeypatch.setattr(
        expectation,
        "weigh_ranges",
        lambda study, weights, quick: (
            answered.append(quick.answers.sum()) or weigh(study, weights, quick)
        ),
    )
    quick = pprel.run_analytic(net, **options)
    assert answered[0] > 5
    for name in ("load", "element"):
        expected, found = (getattr(r, name).select_dtypes(float) for r in (general, quick))
        assert found.to_numpy() == approx(expected.to_numpy(), abs=1e-9)


def disagreements(net, **options):
    """The number of faults that the pass answers, and those for which the rule says otherwise."""
    responder = Study(net, StudyOptions(**options), Method("analytic")).responder
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tree_pass, "FEWEST_FAULTS", 0)
        quick = responder.quick

    def told(timeline):
        rows = timeline.outages.tolist()
        by_load = sorted((k, *rest) for first, last, *rest in rows for k in range(first, last))
        return by_load, timeline.breaches

    answered = [] if quick is None else np.flatnonzero(quick.answers).tolist()
    return len(answered), [
        fault
        for fault in answered
        if told(quick.timeline(fault)) != told(responder.timeline((fault,), responder.heaviest))
    ]


@pytest.mark.parametrize("seed", cases(range(40), quick=[0, 1, 2]))
def test_it_equals_the_rule_with_loops_sources_dead_parts_and_failing_switches(seed):
    rng, net = np.random.default_rng([seed, 1]), random_feeders(seed)
    pp.create_buses(net, 3, 20.0)
    ends = np.array([rng.choice(31, 2, replace=False) for _ in range(6)] + [[28, 29], [29, 30]])
    lines = pp.create_lines_from_parameters(net, *ends.T, 1.0, 0.2, 0.1, 0, 1.0)
    closed = rng.random(8) < np.where(ends.max(axis=1) < 28, 0.3, 0.2 + 0.6 * (ends[:, 0] > 27))
    pp.create_switches(net, ends[:, 0], lines, "l", closed)
    pp.create_switches(net, ends[:, 1], lines, "l")
    pprel.set_data(
        net,
        "switch",
        role=list(rng.choice(["switch", "breaker"], 16)),
        switching_h=rng.choice([0.02, 0.5, 1.0, 3.0], 16),
        tie=rng.random(16) < 0.9,
        failures_per_yr=0.1,
        repair_h=2.0,
    )
    pprel.set_data(net, "bus", failures_per_yr=0.1, repair_h=4.0)
    if seed % 4 == 0:
        pp.create_ext_grid(net, rng.integers(4, 28))
    answered, wrong = disagreements(net, power_flow=False)
    assert answered > 50
    assert wrong == []


@pytest.mark.parametrize("seed", cases(range(40), quick=[2, 3]))
def test_it_equals_the_rule_with_shunts_wards_charging_and_reactive_loads(seed):
    rng, net = np.random.default_rng([seed, 2]), random_feeders(seed)
    net.line["c_nf_per_km"] = 600.0
    net.line["x_ohm_per_km"] = 0.4
    net.load["q_mvar"] = net.load.p_mw * rng.uniform(-0.5, 1.5, len(net.load))
    for bus in rng.integers(1, 28, 3):
        pp.create_shunt(net, bus, q_mvar=rng.uniform(-2, 0.5))
    pp.create_ward(net, rng.integers(1, 28), *rng.uniform(-1, 1, 4))
    if seed % 8 == 7:
        pp.create_gen(net, 20, 0.5, vm_pu=0.99)
    # Limits close to what the intact net does.
    pp.runpp(net, numba=False)
    room = rng.choice([1.1, 3, 10], len(net.line), p=[0.03, 0.17, 0.8])
    net.line["max_i_ka"] = (net.res_line.i_ka.fillna(0) + 0.02) * room
    net.bus["min_vm_pu"] = net.res_bus.vm_pu.min() - rng.uniform(0.002, 0.08)
    net.bus["max_vm_pu"] = net.res_bus.vm_pu.max() + rng.uniform(0.002, 0.08)
    assert disagreements(net)[1] == []


def regulated(seed):
    """Random feeders behind a transformer that starts far from where its taps settle."""
    rng, net = np.random.default_rng([seed, 3]), random_feeders(seed)
    net.line["max_i_ka"], net.line["r_ohm_per_km"] = 1.0, 1.0
    net.ext_grid["bus"] = pp.create_bus(net, 110)
    pp.create_transformer(net, net.ext_grid.bus[0], 0, "25 MVA 110/20 kV", tap_pos=-4)
    net.trafo["vk_percent"], net.load["q_mvar"] = 25.0, net.load.p_mw * 0.6
    DiscreteTapControl.from_tap_step_percent(net, 0, rng.uniform(0.97, 1.0))
    settled = copy.deepcopy(net)
    pp.runpp(settled, run_control=True, numba=False)
    net.bus["min_vm_pu"] = settled.res_bus.vm_pu.min() - rng.uniform(0.002, 0.03)
    net.trafo["tap_min"] = settled.trafo.tap_pos  # so that no further step cures a low voltage
    return net


@pytest.mark.parametrize("seed", cases(range(8), quick=[1, 2]))
def test_it_equals_the_rule_with_taps_that_settle(seed):
    profiles = pd.DataFrame({"load_pu": [1.0, 0.3]}) if seed % 2 else None
    assert disagreements(regulated(seed), profiles=profiles)[1] == []


def test_it_serves_nets_with_taps_and_is_wrong_at_the_positions_that_they_start_from(monkeypatch):
    assert disagreements(regulated(0))[0] > 5
    state = Screen._state
    monkeypatch.setattr(
        Screen, "_state", lambda self, _, *rest: state(self, np.array([-4.0]), *rest)
    )
    assert any(disagreements(regulated(seed))[1] for seed in (1, 2, 4, 5))


def compensated(by):
    """3 MW and 3 Mvar on a line of 3.5 MVA. What gives the 3 Mvar is behind a fuse that blows."""
    net = new_net(3)
    line(net, 0, 1, mva=3.5, device_from="breaker")
    line(net, 1, 2, rate=1.0, repair_h=10.0, device_from="fuse")
    pp.create_load(net, 1, 3.0, 3.0)
    if by == "charging":
        net.line.loc[1, "c_nf_per_km"] = 3.0 / (20**2 * 2 * np.pi * 50) * 1e9
    else:
        {
            "shunt": lambda: pp.create_shunt(net, 2, q_mvar=-3.0),
            "ward": lambda: pp.create_ward(net, 2, 0, -1.5, 0, -1.5),
            "load": lambda: pp.create_load(net, 2, 0.01, -3.0),
            "sgen": lambda: pp.create_sgen(net, 2, 0.0, 3.0),
        }[by]()
    return net


@pytest.mark.parametrize("by", ["shunt", "ward", "load", "sgen", "charging"])
def test_a_large_net_sheds_once_it_has_lost_its_reactive_power(by, monkeypatch):
    monkeypatch.setattr(tree_pass, "FEWEST_FAULTS", 0)
    net = compensated(by)
    assert pprel.run_analytic(net).load["outage_h"].iloc[0] == approx(10)
    net.line["max_i_ka"] = 4.3 / MVA_PER_KA  # above the 4.24 MVA of the load
    assert disagreements(net) == (1, [])


def losing_a_load():
    """Without the 4 Mvar of the load, the bank lifts bus 1 by 4 * 15 / 20**2, over 1.1 pu."""
    net = compensated("load")
    net.load[["p_mw", "q_mvar"]] = [[0.1, 0.0], [0.1, 4.0]]
    net.line["max_i_ka"] = 1.0
    net.line.loc[0, "x_ohm_per_km"] = 15.0
    pp.create_shunt(net, 1, q_mvar=-4.0)
    return net


def with_a_small_helper():
    net = tied_feeder()
    net.ext_grid["max_p_mw"] = [10.0, 2.5]
    return net


def with_two_ties_on_one_line():
    """Each branch of 1 MW has its own tie, and one line of 1.5 MVA feeds both."""
    net = new_net(6, sources=(0, 5))
    line(net, 0, 1, rate=1.0, device_from="breaker")
    line(net, 5, 4, mva=1.5)
    for bus in (2, 3):
        line(net, 1, bus, device_from="switch")
        switch(net, bus, 4, et="b", closed=False)
        load(net, bus)
    return net


def only(side):
    bounds = Enclosure.bounds
    return Enclosure, "bounds", lambda self, *power: [bounds(self, *power)[side]]


def with_nothing_cut_off():
    build = Enclosure.__init__
    return Enclosure, "__init__", lambda self, intact, _, ties: build(self, intact, intact, ties)


NO_TIES = Screen, "_transfers", lambda *_: []
HALVES = {
    "loss, loading": (lambda: compensated("shunt"), with_nothing_cut_off()),
    "loss, high voltage": (losing_a_load, with_nothing_cut_off()),
    "tie, loading": (lambda: tied_feeder(tie_mva=2.5), NO_TIES),
    "tie, source": (with_a_small_helper, NO_TIES),
    "two ties": (with_two_ties_on_one_line, NO_TIES),
    "lower bound": (lambda: tied_feeder(tie_r_ohm=15.0), only(1)),
    "upper bound": (losing_a_load, only(0)),
}


@pytest.mark.parametrize("half", HALVES)
def test_the_pass_is_wrong_without_any_half_of_its_screen(half, monkeypatch):
    build, switched_off = HALVES[half]
    assert disagreements(build())[1] == []
    monkeypatch.setattr(*switched_off)
    assert disagreements(build())[1] != []


@pytest.mark.parametrize("steps", [30, 100, 1000])
def test_it_sees_a_branch_that_peaks_when_nothing_else_does(steps, monkeypatch):
    # Once a fuse has cut the sgen off, load 2 is too much for its line in one average step.
    net, rng = new_net(4), np.random.default_rng(0)
    line(net, 0, 1, device_from="breaker")
    line(net, 1, 2, mva=1.2)
    line(net, 2, 3, rate=1.0, device_from="fuse")
    for bus in (1, 1, 2):
        load(net, bus)
    pp.create_sgen(net, 3, 0.5)
    day = pd.DataFrame({f"load.#{k}.p_mw": rng.uniform(0.5, 2, steps) for k in (0, 1)})
    day["load.#2.p_mw"] = rng.uniform(0.9, 1.0, steps)
    monkeypatch.setattr(tree_pass, "FEWEST_FAULTS", 0)

    def is_answered():
        study = Study(net, StudyOptions(profiles=day), Method("analytic"))
        return study.responder.quick.answers[0]

    day.iloc[17] = 1.1, 1.1, 1.3
    assert not is_answered()
    day.iloc[17, 2] = 1.1
    assert is_answered()


def test_a_load_that_two_ties_can_take_counts_once():
    net = with_two_ties_on_one_line()
    net.line.loc[1, "max_i_ka"] = 2.1 / MVA_PER_KA
    assert disagreements(net) == (1, [])


def test_the_simulation_replays_it(monkeypatch):
    net = random_feeders(2)
    general = pprel.run_monte_carlo(net, years=50, power_flow=False).system
    monkeypatch.setattr(tree_pass, "FEWEST_FAULTS", 0)
    quick = pprel.run_monte_carlo(net, years=50, power_flow=False).system
    assert quick.to_numpy() == approx(general.to_numpy())


@pytest.mark.parametrize("seed", [0, 1, 2, 5])
def test_passing_over_dead_ends_changes_no_overlap(seed, monkeypatch):
    net = random_feeders(seed)
    pprel.set_data(net, "line", repair_h=150)
    quick = pprel.run_monte_carlo(net, years=6, power_flow=False).load
    monkeypatch.setattr(Responder, "_find_dead_end", lambda self, variant: None)
    general = pprel.run_monte_carlo(net, years=6, power_flow=False).load
    for name in ("interruptions", "momentary", "outage_h"):
        assert quick[name].to_numpy() == approx(general[name].to_numpy())
