"""Redundancy design, against a separate solution of Amara 2021's data and against brute force."""

import itertools
import json
import math

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from slow_set import cases
from typer.testing import CliRunner

import pprel
from pprel.cli import app
from pprel.errors import InfeasibleError, InputError
from pprel.networks import redundancy_catalogue
from pprel.planning.multistate import UGF, parallel, series
from pprel.planning.redundancy import design_redundancy, joining, problem, study

AMARA, LIMITS = redundancy_catalogue(), [7, 5, 4, 8, 5]
# By target: the cost and availability with the limits, and without.
LEAST_COST = {
    0.9: ((49.773, 0.9008629501), (49.773, 0.9008629501)),
    0.95: ((50.644, 0.9506484263), (50.644, 0.9506484263)),
    0.964: ((51.235, 0.9643502072), (51.193, 0.9640532752)),
    0.973: ((52.53, 0.9730711896), (52.46, 0.9730115417)),
    0.975: ((52.829, 0.9750822406), (52.817, 0.9755703985)),
    0.987439: ((54.147, 0.9878989822), (54.105, 0.9875960017)),
    0.99: ((55.059, 0.9900536764), (54.991, 0.9900190937)),
    0.998: ((61.431, 0.998016424), (61.229, 0.9980339628)),
}
BEST_FOR_BUDGET = {
    60.0: 0.9959060887,
    65.0: 0.999540921,
    70.325: 0.9999105909,
    75.0: 0.999913392,
    80.0: 0.999913398,
    86.0: 0.999913398,
}
# The source's designs, a digit for each unit, with their cost, availability and shortfall.
PUBLISHED = [
    ("amara2021", "1224556 12335 1234 12345668 12335", 70.325, 0.98743927, 0.049123),
    ("amara2021", "1122567 1223 2334 23345567 11122", 67.649, 0.89274385, 0.154107),
    ("amara2021", "22235567 11233 1244 23345677 12344", 73.632, 0.98829843, 0.027923),
    ("amara2021_budget", "123445 12345 1224 12344678 12345", 209.916, 0.0, 181.040404),
    ("amara2021_budget", "122355 12235 2234 23345567 11123", 353.842, 0.0, 177.409898),
    ("amara2021_budget", "233456 22345 22333 22334577 22334", 354.595, 0.0, 179.598434),
]
SMALL = pd.DataFrame(
    {"subsystem": ["G", "G", "L"], "availability": [0.9, 0.8, 0.95], "cost": [0.2, 0.1, 0.1]}
).assign(capacity_mw=[0.7, 0.1, 0.8])


@pytest.mark.parametrize("limited", [True, False])
def test_the_whole_front_holds_every_optimum(limited):
    whole = design_redundancy(*AMARA, max_units=LIMITS if limited else None)
    front = whole.front
    assert whole.optimal
    for target, optima in LEAST_COST.items():
        cost, availability = optima[not limited]
        row = front.index[front["availability"] >= target][0]
        assert front.at[row, "cost"] == cost
        assert front.at[row, "availability"] == approx(availability, abs=1e-10)
    picked = whole.pick(row)
    assert picked.system["availability"] == approx(availability, abs=1e-10)
    assert picked.plan["cost"].sum() == approx(cost)
    for budget, availability in BEST_FOR_BUDGET.items() if limited else ():
        best = front.loc[front["cost"] <= budget, "availability"].max()
        assert best == approx(availability, abs=1e-10)


@pytest.mark.parametrize("target", [0.95, 0.973, 0.975])
def test_least_cost(target):
    cost = LEAST_COST[target][0][0]
    exact = design_redundancy(*AMARA, availability=target, max_units=LIMITS)
    assert (exact.system["cost"], exact.optimal) == (cost, True)
    ants = design_redundancy(*AMARA, availability=target, max_units=LIMITS, method="ant_colony")
    assert cost <= ants.system["cost"] <= 1.01 * cost
    assert ants.system["availability"] >= target
    assert "not proven optimal" in repr(ants)


def test_best_for_a_budget():
    design = design_redundancy(*AMARA, budget=65, max_units=LIMITS)
    assert design.system[
        ["cost", "availability", "shortfall_mw", "capacity_mw"]
    ].tolist() == approx([64.98, 0.99954092, 0.00228062, 42], abs=5e-9)
    other, _ = redundancy_catalogue("amara2021_budget")
    design = design_redundancy(other, AMARA[1], budget=80, max_units=[6, 5, 4, 8, 5])
    assert design.system["availability"] == approx(0.9972633829, abs=1e-10)


@pytest.mark.parametrize(("name", "units", "cost", "availability", "shortfall_mw"), PUBLISHED)
def test_the_published_designs(name, units, cost, availability, shortfall_mw):
    catalogue, load = redundancy_catalogue(name)
    offers = [rows for _, rows in catalogue.groupby("subsystem", sort=False)]
    groups = [
        list(rows.iloc[[int(digit) - 1 for digit in digits]].itertuples())
        for rows, digits in zip(offers, units.split(), strict=True)
    ]
    assert sum(unit.cost for group in groups for unit in group) == approx(cost)
    parts = [parallel(*(UGF.two_state(u.capacity_mw, u.availability) for u in g)) for g in groups]
    indices = series(*parts).indices(load)
    assert indices["availability"] == approx(availability, abs=5e-9)
    assert indices["shortfall_mw"] == approx(shortfall_mw, abs=5e-7)


@pytest.mark.parametrize(
    ("bounds", "message", "best"),
    [
        ({"budget": 94}, "availability is 0.*budget of 244.17", 0),
        ({"budget": 94, "min_capacity_mw": 250}, "budget of 341.665", 66),
        ({"budget": 80, "min_capacity_mw": 200, "method": "ant_colony"}, "of 277.465", 54),
        ({"availability": 0.9, "max_units": LIMITS}, "larger units in 'Step-up", 0),
    ],
)
def test_the_budget_problem_of_the_source_is_infeasible(bounds, message, best):
    with pytest.raises(InfeasibleError, match=message) as caught:
        design_redundancy(*redundancy_catalogue("amara2021_budget"), **bounds)
    assert caught.value.best == best


@pytest.mark.parametrize("method", ["exact", "ant_colony"])
def test_a_target_out_of_reach(method):
    with pytest.raises(InfeasibleError, match="within the budget") as caught:
        design_redundancy(SMALL, 0.8, availability=0.99, budget=0.5, method=method)
    assert caught.value.best == approx(0.9 * (1 - 0.2**2) * 0.95)


def test_costs_and_capacities_add_up_exactly():
    assert design_redundancy(SMALL, 0.8, budget=0.4).system["availability"] == approx(0.684)
    assert design_redundancy(SMALL, 0.7, budget=0.3).system["cost"] == 0.3
    assert design_redundancy(SMALL, 0.7, availability=0.855).system["cost"] == 0.3


def brute_front(catalogue, load, limit, min_capacity_mw):
    """Every state of every group, and every design."""
    designs = [(0, np.array(list(load.values())) / sum(load.values()))]
    for _, rows in catalogue.groupby("subsystem"):
        groups, offer = [], list(rows.itertuples())
        for size in range(1, limit + 1):
            states = np.array(list(itertools.product([0, 1], repeat=size)))
            for units in itertools.combinations_with_replacement(offer, size):
                up, mw = np.array([(unit.availability, unit.capacity_mw) for unit in units]).T
                met = np.where(states, up, 1 - up).prod(axis=1) @ (
                    (states @ mw)[:, None] >= list(load)
                )
                if mw.sum() >= min_capacity_mw:
                    groups.append((sum(unit.cost for unit in units), met))
        designs = [(a + b, x * y) for a, x in designs for b, y in groups]
    front = [(0, 0)]
    for cost, lack in sorted((cost, -met.sum()) for cost, met in designs):
        if -lack > front[-1][1] + 1e-12:
            front.append((cost, -lack))
    return np.array(front[1:])


@pytest.mark.parametrize("seed", cases(range(6), quick=range(3)))
def test_random_catalogues_equal_brute_force(seed, monkeypatch):
    monkeypatch.setattr(joining, "_WIDTH", 2)  # so that the exact join has to find the answer
    monkeypatch.setattr(joining, "_GRID", 8)
    rng = np.random.default_rng(seed)
    catalogue = pd.DataFrame(
        {
            "subsystem": np.repeat([1, 2, 3], 3),
            "availability": rng.uniform(0.6, 0.999, 9),
            "cost": rng.integers(3, 30, 9),
            "capacity_mw": rng.integers(4, 12, 9),
        }
    )
    load = dict(zip(rng.choice(13, 4, replace=False) + 1, rng.integers(1, 9, 4), strict=True))
    shared = {"max_units": 3, "min_capacity_mw": 12 * (seed % 2)}
    front = brute_front(catalogue, load, *shared.values())
    found = design_redundancy(catalogue, load, **shared).front
    assert found[["cost", "availability"]].to_numpy() == approx(front, abs=1e-12)
    cost, availability = front[len(front) // 2]
    for bound in ({"budget": cost}, {"availability": availability - 1e-13}):
        system = design_redundancy(catalogue, load, **bound, **shared).system
        assert [system["cost"], system["availability"]] == approx([cost, availability])
    between = design_redundancy(catalogue, load, availability=1e-3, budget=cost, **shared)
    assert between.front["cost"].tolist() == [c for c, a in front if c <= cost and a >= 1e-3]


def test_a_large_problem_goes_to_the_seeded_colony(monkeypatch):
    monkeypatch.setattr(study, "EFFORT", {"auto": 10, "exact": 10})
    first, again = (design_redundancy(*AMARA, budget=60, seed=3, cycles=2) for _ in range(2))
    assert (first.run["method"], first.optimal) == ("ant_colony", False)
    assert "too large for the exact search" in repr(first)
    assert first.plan.equals(again.plan)
    with pytest.raises(InputError, match="too large"):
        design_redundancy(*AMARA, budget=60, method="exact")


def test_rounded_capacities_are_stated_and_keep_the_target(monkeypatch):
    monkeypatch.setattr(problem, "MOST_SUMS", 3)
    design = design_redundancy(SMALL, 0.8, availability=0.9, max_units=4)
    assert not design.optimal
    assert "too many sums" in repr(design)
    assert design.system["availability"] >= design.front.at[0, "availability"] - 1e-12 >= 0.9


def test_adequacy_on_the_net_gives_the_availability():
    catalogue = pd.DataFrame(
        {
            "subsystem": ["G", "G", "T", "T", "L"],
            "element": ["gen", "gen", "trafo", "trafo", "line"],
            "availability": [0.9, 0.95, 0.96, 0.93, 0.9],
            "cost": [3, 2, 2, 1, 1],
            "capacity_mw": [6, 4, 7, 3, 5],
            "repair_h": [20, None, 30, 30, 5],
        }
    )
    load = {10: 60, 7: 108}
    design = design_redundancy(catalogue, load, budget=10)
    net = design.to_net()
    assert set(net.trafo["sn_mva"]) == {3, 7}
    assert pprel.check(net).empty
    found = pprel.run_adequacy(net, profiles=design.to_profile(), years=600).system
    assert found["plc"] == approx(design.system["lolp"], abs=3 * found["plc_se"])
    assert found["plc_se"] < 0.05 * found["plc"]
    pp.runpp(net, numba=False)
    assert net.res_bus["vm_pu"].min() > 0.98

    units = design_redundancy(catalogue[:2], load, availability=0.99)
    exact = pprel.run_adequacy(units.to_net(), profiles=units.to_profile(), model="copper_plate")
    assert exact.system["plc"] == approx(units.system["lolp"], rel=1e-9)


@pytest.mark.parametrize(
    ("catalogue", "given", "message"),
    [
        (SMALL.drop(columns="cost"), {}, "no column cost"),
        (SMALL.assign(availability=98), {}, "row 0, column 'availability'.*at most 1"),
        (SMALL.assign(cost=[1, math.nan, 1]), {}, "row 1, column 'cost'"),
        (SMALL.assign(version=1), {}, "stands twice"),
        (SMALL.assign(element="gen"), {}, "first subsystem"),
        (SMALL, {"max_units": [2]}, "1 limits for the 2 subsystems"),
        (SMALL, {"max_units": {"X": 2}}, "unknown subsystem"),
        (SMALL, {"availability": 99}, "from 0 to 1"),
        (SMALL.assign(capacity_mw=1e-4), {}, "both in MW"),
    ],
)
def test_bad_input(catalogue, given, message):
    with pytest.raises(InputError, match=message):
        design_redundancy(catalogue, 0.8, **given)


def test_the_verb(tmp_path):
    catalogue, load, saved = (tmp_path / name for name in ("c.csv", "l.csv", "net.json"))
    catalogue.write_text("Subsystem;Availability;Cost (k€);Capacity [MW]\nG;90 %;1,5;10\n", "utf-8")
    load.write_text("demand_mw,duration_h\n10,8760\n")

    def run(*arguments):
        return CliRunner().invoke(app, ["design", *map(str, arguments)])

    printed = run(catalogue, load, "--availability", 0.99, "--json", "--save", saved)
    assert json.loads(printed.stdout)["system"]["cost"] == 3
    assert "rel_failures_per_yr" in saved.read_text()
    assert " 0.9990000 " in run(catalogue, 10, "--max-units", 3).stdout
    refused = run("amara2021_budget", "--budget", 94)
    assert (refused.exit_code, "244.17" in refused.stderr) == (2, True)
    assert run(catalogue, load, "--save-profile", load).exit_code == 2
    assert load.read_text() == "demand_mw,duration_h\n10,8760\n"


def test_sheets_are_chosen_by_name(tmp_path):
    book, unit = tmp_path / "book.xlsx", {"subsystem": ["G"], "availability": 0.9, "capacity_mw": 5}
    with pd.ExcelWriter(book) as writer:
        for n in (1, 2):
            pd.DataFrame(unit | {"cost": 10 * n}).to_excel(writer, sheet_name=f"C{n}", index=False)
            pd.DataFrame({"demand_mw": [5 * n]}).to_excel(writer, sheet_name=f"L{n}", index=False)
    with pytest.raises(InputError, match="with sheet="):
        design_redundancy(book, book)
    with pytest.raises(InputError, match="with load_sheet="):
        design_redundancy(book, book, sheet="C2")
    design = design_redundancy(book, book, availability=0.8, sheet="C2", load_sheet="L2")
    assert design.system["cost"] == 40


def test_rounding_of_costs_does_not_break_a_budget():
    unit = pd.DataFrame({"subsystem": ["G"], "availability": 0.9, "capacity_mw": 5, "cost": 2 / 3})
    assert design_redundancy(unit, 5, budget=2).plan["count"].item() == 3
    assert design_redundancy(unit, 5, budget=1.9999999).plan["count"].item() == 2


def test_the_end_of_the_search_is_not_called_the_best():
    unit = pd.DataFrame({"subsystem": ["G"], "availability": 0.8, "capacity_mw": 5, "cost": 1})
    with pytest.raises(InfeasibleError, match=r"ended at a LOLP of 8\.2e-10, at a cost of 13"):
        design_redundancy(unit, 5, availability=1)


@pytest.mark.parametrize("limits", [{2, 3}, np.array(3)])
def test_unit_limits_need_an_order(limits):
    with pytest.raises(InputError, match="max_units"):
        design_redundancy(SMALL, 0.8, max_units=limits)


def test_a_list_of_groups_too_large_to_hold_is_given_up(monkeypatch):
    monkeypatch.setattr(study.exact, "_MOST_HELD", 10)
    with pytest.raises(InputError, match="too large for the exact search"):
        design_redundancy(*AMARA, availability=0.95, method="exact")
