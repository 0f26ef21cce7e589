import functools
import json

import numpy as np
import pandapower as pp
import pytest
from ageing_nets import HORIZON_YR, Feeder
from pytest import approx
from slow_set import cases
from small_nets import agrees, one_line
from typer.testing import CliRunner

import pprel
from pprel.cli import app
from pprel.planning import plan_maintenance, run_ageing

MODEL = {"horizon_yr": HORIZON_YR, "rate_at": "end", "power_flow": False, "discount_rate": 0.05}
ONCE = {"triggers": [2], "max_actions": 1}
feeder = functools.cache(Feeder)


@functools.cache
def all_plans(rule):
    """The 32,768 plans of 15 lines, each replaced or not when its rate has doubled."""
    return feeder(15, 1).enumerate([(0, 0), (16, 1)], edf=rule == "edf", discount_rate=0.05)


@pytest.mark.parametrize("rule", ["linear", "edf"])
@pytest.mark.parametrize("limits", ["", "budget", "cap", "budget cap"])
def test_plan_equals_enumeration_on_15_lines(rule, limits):
    cost, spent, worst_h = all_plans(rule)
    free, given, allowed = cost.argmin(), {}, np.ones(len(cost), bool)
    if "cap" in limits:
        given["max_outage_h"] = (worst_h[free] + worst_h.min()) / 2
        allowed &= worst_h <= given["max_outage_h"]
    if "budget" in limits:
        given["yearly_budget"] = (spent[allowed][cost[allowed].argmin()] + spent[allowed].min()) / 2
        allowed &= spent <= given["yearly_budget"]
    assert not limits or cost[allowed].min() > cost[free]
    plan = plan_maintenance(feeder(15, 1).net, interruption_cost=rule, **given, **ONCE, **MODEL)
    assert plan.optimal
    assert plan.system["total_cost"] == approx(cost[allowed].min(), rel=1e-9)
    assert plan.system["baseline_cost"] == approx(cost[0], rel=1e-9)


@pytest.mark.parametrize("rule", ["linear", "edf"])
def test_descent_finds_the_optimum_without_limits(rule):
    plan = plan_maintenance(
        feeder(15, 1).net, method="descent", interruption_cost=rule, **ONCE, **MODEL
    )
    assert plan.system["total_cost"] == approx(all_plans(rule)[0].min(), rel=1e-9)


@pytest.mark.parametrize("seed", cases(range(4), quick=[0, 1]))
def test_every_age_and_count_under_a_budget(seed):
    small, edf = feeder(3, seed), bool(seed % 2)
    policies = [(0, 0), *((age_yr, count) for age_yr in range(1, 25) for count in (1, 2))]
    cost, spent, _ = small.enumerate(policies, edf=edf, discount_rate=0.05)
    options = {"interruption_cost": "edf" if edf else "linear", "max_actions": 2, **MODEL}
    best = cost[spent <= small.replacement.max()].min()
    plan = plan_maintenance(small.net, yearly_budget=small.replacement.max(), **options)
    assert plan.optimal
    assert plan.system["total_cost"] == approx(best, rel=1e-9)
    rough = plan_maintenance(
        small.net, yearly_budget=small.replacement.max(), method="descent", **options
    )
    assert rough.system["total_cost_lower"] <= best * (1 + 1e-7)
    assert rough.optimal == (rough.run["gap"] == 0)
    assert not rough.optimal or rough.system["total_cost"] == approx(best)


@pytest.mark.parametrize("rule", ["linear", "edf"])
def test_simulation_confirms_the_plan(rule):
    net = feeder(15, 2).net
    pprel.set_data(
        net, "line", refurbishment_cost=feeder(15, 2).replacement * np.linspace(0.1, 1, 15)
    )
    plan = plan_maintenance(net, interruption_cost=rule, **MODEL)
    assert set(plan.plan["action"]) >= {"replace", "refurbish"}
    assert "rel_action" not in net.line
    planned = plan.apply(net)
    predicted = plan.system["total_cost"]
    assert run_ageing(planned, interruption_cost=rule, **MODEL).system["total_cost"] == predicted
    sampled = run_ageing(planned, method="monte_carlo", interruption_cost=rule, **MODEL).system
    assert agrees(sampled, "total_cost", predicted)
    assert sampled["total_cost_se"] < 0.01 * predicted < plan.system["saving"]
    by_year = plan.schedule.groupby("year")["cost"].sum().reindex(range(HORIZON_YR), fill_value=0)
    assert by_year.tolist() == approx(plan.years["preventive_cost"].tolist())


def test_infeasible_limits_give_the_best_that_can_be_reached():
    _, spent, worst_h = all_plans("linear")
    cap_h = worst_h.min() * 1.001
    for limits, best in [
        ({"max_outage_h": 0.1}, worst_h.min()),
        ({"yearly_budget": 10}, spent.min()),
        ({"yearly_budget": spent.min(), "max_outage_h": cap_h}, spent[worst_h <= cap_h].min()),
    ]:
        with pytest.raises(pprel.InfeasibleError, match="least that can be reached") as caught:
            plan_maintenance(feeder(15, 1).net, **limits, **ONCE, **MODEL)
        assert caught.value.best == approx(best)


def test_a_budget_for_each_year_moves_the_action():
    net = one_line(1.0, hazard="ocnasu_line", age_yr=29, replacement_cost=5, corrective_cost=99)
    plan = plan_maintenance(net, horizon_yr=4, yearly_budget=[0, 4, 5, 5], power_flow=False)
    assert plan.schedule[["year", "action", "cost"]].to_numpy().tolist() == [[2, "replace", 5]]
    assert plan.plan["trigger_factor"].item() == approx(5)
    assert "proven optimal" in plan._repr_html_()


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ({}, {}, "nothing to plan"),
        ({"replacement_cost": 1}, {"yearly_budget": [1, 2]}, "2 figures for 60 years"),
        ({"replacement_cost": 1}, {"triggers": [0.5]}, "triggers=0.5"),
        ({"replacement_cost": 1}, {"max_outage_h": "2"}, "max_outage_h='2'"),
    ],
)
def test_bad_input(cells, options, message):
    with pytest.raises(pprel.InputError, match=message):
        plan_maintenance(one_line(**cells), power_flow=False, **options)


def test_verb(tmp_path):
    pp.to_json(feeder(15, 1).net, str(tmp_path / "net.json"))
    common = ["maintenance", str(tmp_path / "net.json"), "--horizon-yr", "20", "--no-power-flow"]
    common += [
        "--rate-at",
        "end",
        "--discount-rate",
        "0.05",
        "--triggers",
        "2",
        "--max-actions",
        "1",
    ]
    done = CliRunner().invoke(app, [*common, "--json", "--save", str(tmp_path / "planned.json")])
    best = all_plans("linear")[0].min()
    assert json.loads(done.stdout)["system"]["total_cost"] == approx(best)
    saved = pp.from_json(str(tmp_path / "planned.json"))
    assert run_ageing(saved, **MODEL).system["total_cost"] == approx(best)
    refused = CliRunner().invoke(app, [*common, "--max-outage-h", "0.1"])
    assert refused.exit_code == 2
    assert "Raise --max-outage-h to" in refused.stderr


@pytest.mark.parametrize("budget", [dict.fromkeys(range(3), 1e6), np.array(1e6)])
def test_a_budget_is_a_number_or_a_list(budget):
    with pytest.raises(pprel.InputError, match="yearly_budget"):
        plan_maintenance(one_line(replacement_cost=1), horizon_yr=3, yearly_budget=budget)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("rel", "warnings"),
    [
        ({}, ["No element has"]),
        ({"weibull_shape": 10, "weibull_scale_yr": 10}, ["With no action"]),
        ({"weibull_shape": 1.0001, "weibull_scale_yr": 10}, []),
    ],
)
def test_warnings_of_a_plan(rel, warnings):
    net = one_line(replacement_cost=1, age_yr=0, **rel)
    notes = plan_maintenance(net, triggers=[2], power_flow=False).assumptions
    assert [text[:14] for text in notes.loc[notes["kind"] == "warning", "text"]] == warnings
