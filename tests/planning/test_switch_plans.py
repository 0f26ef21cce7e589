"""Switch plans against hand calculation, enumeration, run_analytic and the simulation."""

import copy
from itertools import combinations

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from slow_set import cases
from small_nets import agrees, tied_feeder
from switch_cases import Feeders

import pprel
from pprel.errors import InfeasibleError
from pprel.planning.switches import plan_switches, switch_candidates

INDICES = ["saifi", "saidi_h", "ens_mwh"]


@pytest.fixture(scope="module")
def case():
    return Feeders(1)


@pytest.fixture(scope="module")
def every_set(case):
    return case.every_set(20)


@pytest.fixture(scope="module")
def plan(case):
    return plan_switches(case.net, case.candidates, budget=20, power_flow=False)


def test_a_switch_and_a_tie_help_only_together():
    # Three loads wait 1 h for the tie. They are back in 2 min only if both switches are remote.
    net = tied_feeder()
    options = {"sustained_after_min": 0, "power_flow": False}
    assert plan_switches(net, count=1, **options).plan.empty
    found = plan_switches(net, count=3, method="heuristic", **options)
    assert sorted(found.plan["index"]) == [1, 4]
    assert found.system[["cost", "saidi_h_before", "saidi_h", "ens_mwh"]].tolist() == pytest.approx(
        [2, 1, 2 / 60, 3 * 2 / 60]
    )
    assert not found.optimal
    assert "not proven optimal" in repr(found)
    assert "automated for 1" in found._repr_html_()


def test_the_whole_curve_equals_enumeration(case, every_set, plan):
    assert len(case.candidates) == 15
    least = every_set.groupby("cost")["saidi_h"].min()
    front = least[least < least.cummin().shift(fill_value=np.inf) - 1e-12]
    assert plan.optimal
    assert plan.curve["cost"].tolist() == front.index.tolist()
    assert plan.curve["saidi_h"].tolist() == pytest.approx(front.tolist())
    for row in plan.curve.itertuples():
        assert (row.saidi_h, row.ens_mwh) == pytest.approx(case.indices(row.chosen))
    gain = plan.system["saidi_h_before"] - plan.system["saidi_h"]
    assert plan.plan[["cost", "gain"]].sum().tolist() == pytest.approx([front.index[-1], gain])


def test_limits_that_never_bind_leave_the_proof(case, every_set):
    found = plan_switches(case.net, case.candidates, budget=5, objective="ens_mwh")
    assert found.optimal
    assert found.system["ens_mwh"] == pytest.approx(every_set.query("cost <= 5")["ens_mwh"].min())


def test_a_target_takes_the_cheapest_set_or_names_the_best(case, every_set):
    target = every_set.query("cost <= 14")["saidi_h"].min() * 1.02
    options = {"budget": 20, "power_flow": False}
    found = plan_switches(case.net, case.candidates, target=target, **options)
    assert found.system["cost"] == every_set.query("saidi_h <= @target")["cost"].min()
    with pytest.raises(InfeasibleError, match="No plan brings saidi_h down") as error:
        plan_switches(case.net, case.candidates, target=0.001, **options)
    assert error.value.best == pytest.approx(every_set.query("cost <= 20")["saidi_h"].min())


@pytest.mark.parametrize("seed", cases([2, 3, 4], quick=[2]))
def test_the_local_search_finds_the_optimum_of_random_feeders(seed):
    case = Feeders(seed)
    found = plan_switches(
        case.net, case.candidates, budget=15, method="heuristic", power_flow=False
    )
    assert found.system["saidi_h"] == pytest.approx(case.every_set(15)["saidi_h"].min())
    assert "warning" not in found.assumptions["kind"].tolist()


def test_the_simulation_confirms_the_applied_plan_and_the_net_is_untouched(case, plan):
    net = copy.deepcopy(case.net)
    net["res_rel_system"] = pd.DataFrame({"saidi_h": [9.0]})
    planned = plan.apply(net)
    assert "res_rel_system" in net
    assert not [name for name in [*planned, *case.net] if name.startswith("res_rel_")]
    pd.testing.assert_frame_equal(net.switch, case.net.switch)
    assert len(planned.switch) - len(net.switch) == (plan.plan["action"] != "automate").sum()
    sampled = pprel.run_monte_carlo(planned, years=20_000, power_flow=False).system
    assert all(agrees(sampled, name, plan.system[name]) for name in INDICES)


@pytest.mark.parametrize("model", [{}, {"operator": "search", "power_flow": False}])
def test_the_full_model_equals_run_analytic_on_every_set(model):
    case = Feeders(5, buses=7, mva=2.2)
    candidates = switch_candidates(case.net)
    studied = {}
    for pair in combinations(candidates["index"], 2):
        net = copy.deepcopy(case.net)
        pprel.set_data(net, "switch", list(pair), remote=True)
        studied[pair] = pprel.run_analytic(net, **model).system["saidi_h"]
    found = plan_switches(case.net, candidates, count=2, **model)
    assert found.optimal
    assert found.curve["saidi_h"].iloc[-1] == pytest.approx(min(studied.values()))
    guessed = plan_switches(case.net, candidates, count=2, method="heuristic", **model)
    assert guessed.system["saidi_h"] == pytest.approx(min(studied.values()))


def test_only_the_touched_feeder_is_evaluated_again(case):
    options = {"count": 1, "operator": "search", "power_flow": False}
    found = plan_switches(case.net, case.candidates[:2], **options)
    assert (found.run["evaluations"], found.run["faults_evaluated"]) == (2, 2 * 5)  # of 10 faults


def test_a_tie_line_has_its_rating():
    # The tie's 0.105 kA carry 3.6 MVA: one of the three loads of 2 MW is back after 1 h.
    net = tied_feeder()
    pp.create_ext_grid(net, pp.create_bus(net, 20.0))
    net.load["p_mw"] = 2.0
    pprel.set_data(net, "switch", 4, tie=False)
    tie = {"action": "tie", "bus": 3, "to_bus": 5, "cost": 7, "length_km": 0.1}
    found = plan_switches(net, pd.DataFrame([tie | {"std_type": "15-AL1/3-ST1A 0.4"}]), budget=7)
    assert found.system["saidi_h"] == pytest.approx((1 + 10 + 10) / 3)
    assert found.apply(net).line.iloc[-1][["in_service", "rel_tie"]].tolist() == [False, True]


def test_the_usual_candidates():
    listed = switch_candidates(tied_feeder(), automate_cost=2, switch_cost=3, recloser_cost=5)
    places = listed.groupby("action")[["index", "bus"]].apply(lambda rows: rows.to_numpy().tolist())
    assert places["automate"] == [[0, 0], [1, 1], [2, 1], [3, 2], [4, 3]]
    assert places["switch"] == [[1, 2], [2, 3], [3, 4]]
    assert places["recloser"] == [[1, 1], [2, 2], [3, 4]]
