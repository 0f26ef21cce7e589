"""What an operator asks of a day: why a step fails, which zone suffers, and which units run."""

import itertools
import pickle

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from scipy.special import ndtr
from small_nets import line, load, new_net

import pprel
from pprel.solvers.dispatch.dc import DcSolver
from pprel.solvers.dispatch.program import Solution

pytestmark = pytest.mark.filterwarnings("ignore:The time series has no output")
Q = 1 / 11  # the unavailability of whatever fails
FAILS = {"failures_per_yr": 87.6, "repair_h": 10.0}
EXACT = {"model": "dc", "load_sigma": 0, "lead_time_h": 1e4}


def day(net, load_pu, **options):
    times = pd.date_range("2030-01-15 17:00", periods=len(load_pu), freq="h", tz="Europe/Paris")
    return pprel.run_day_ahead(net, pd.DataFrame({"load_pu": load_pu}, times), **EXACT | options)


def two_lines():
    """10 MW behind a line of 20 MW that fails, and one of 6 MW with four times its reactance."""
    net = new_net(2)
    line(net, 0, 1, mva=20, rate=87.6, repair_h=10.0)
    line(net, 0, 1, mva=6, rate=0)
    net.line["x_ohm_per_km"], net.line["max_loading_percent"] = [0.1, 0.4], 100.0
    load(net, 1, 10.0)
    return net


@pytest.mark.parametrize("method", ["form", "monte_carlo"])
def test_each_step_has_its_own_sets_buses_limits_and_cause(method):
    found = day(two_lines(), [0.5, 1.0, 2.8], method=method, gap=1e-3, threshold=0.02)
    assert found.steps["cause"].tolist()[:2] == [
        "",
        "load shed with line 0 out: max_loading_percent of line 1",
    ]
    assert found.steps["cause"][2].startswith("load shed with no outage")
    assert found.steps["cause"][2].endswith(": max_loading_percent of line 0")
    calm, evening = found.step(0), found.step("18:00")
    assert type(evening) is pprel.ShortTermResult
    assert evening.summary().startswith("Short-term study at 18:00, DC")
    assert (len(calm.outage_set), len(calm.limit), calm.bus["plc"].sum()) == (0, 0, 0)
    assert evening.system.to_dict() == found.steps.loc[1, evening.system.index].to_dict()
    rel = 1e-6 if method == "form" else 0.15
    assert evening.outage_set["outages"].tolist() == ["line 0"]
    assert evening.component["plc"].tolist() == approx([Q], rel=rel)
    assert evening.bus["edns_mw"].tolist() == approx([0, 4 * Q], rel=rel)
    assert evening.limit.iloc[:, :2].to_numpy().tolist() == [
        ["line 0", "max_loading_percent of line 1"]
    ]


def test_a_limit_that_only_a_forecast_error_reaches_is_named():
    net = two_lines()
    net.line["in_service"] = [True, False]
    net.line["rel_failures_per_yr"] = 0.1
    found = day(net, [1.9], load_sigma=0.03)
    assert found.steps["plc"][0] == approx(ndtr(-1 / 0.57), rel=1e-2)
    assert found.steps["cause"][0] == "load shed with no outage: max_loading_percent of line 0"


def test_the_summary_leads_with_the_worst_step_and_the_failing_ones():
    text = day(two_lines(), [1, 0.5, 1, 2.8, 1]).summary()
    blocks = [block for block in text.split("\n\n")[1:] if "[warning]" not in block]
    first = [" ".join(row.split()) for row in blocks[0].splitlines()]
    assert first[0].startswith("Worst step 20:00 load shed with no outage")
    assert first[1] == "Failing steps 4 17:00, 19:00 to 21:00"
    assert first[2].startswith("PLC 1")
    assert "19:00 load shed with line 0 out" in text


def test_a_step_outlives_the_net_and_a_pickle_and_a_wrong_one_is_refused():
    net = two_lines()
    found = day(net, [0.5, 1.0])
    net.line.drop(0, inplace=True)
    again = pickle.loads(pickle.dumps(found))
    for k in (1, -1, found.steps["time"][1], "2030-01-15 18:00"):
        assert again.step(k).limit["outages"].tolist() == ["line 0"]
    for k in (2, True, 0.5, "19:00"):
        with pytest.raises(pprel.InputError, match="from 0 to 1, or a time such as '17:00'"):
            found.step(k)


@pytest.mark.parametrize("method", ["form", "monte_carlo"])
def test_what_the_solver_cannot_judge_is_shown_apart(monkeypatch, method):
    options = {"method": method, "gap": 1e-3}
    assert "unsolved" not in day(two_lines(), [1], **options).summary()
    solve = DcSolver.solve

    def only_intact(solver, program):
        return solve(solver, program) if program.island.ports.sum() > 1 else Solution("failed")

    monkeypatch.setattr(DcSolver, "solve", only_intact)
    found = day(two_lines(), [2.8], **options)
    assert found.steps["plc"][0] == approx(1, rel=0.1)
    assert found.steps["plc_unsolved"][0] == approx(Q, rel=1e-6 if method == "form" else 0.3)
    assert "PLC unsolved" in found.summary()


def spurs(zones):
    """Three loads of 1 MW, each on a line of its own."""
    net = new_net(4)
    net.bus["zone"] = [None, *zones]
    for bus in (1, 2, 3):
        line(net, 0, bus, rate=87.6, repair_h=10.0)
        load(net, bus)
    net.line["x_ohm_per_km"] = 0.1
    return net


def test_a_zones_plc_is_no_sum_over_its_buses():
    zone = pprel.run_short_term(spurs("AAB"), **EXACT).zone
    assert zone.index.tolist() == ["A", "B", ""]
    assert zone["load_mw"].tolist() == [2, 1, 0]
    assert zone["edns_mw"].tolist() == approx([2 * Q, Q, 0])
    assert zone["plc"].tolist() == approx([float("nan"), Q, 0], nan_ok=True)
    assert zone["plc_at_least"]["A"] < 1 - (1 - Q) ** 2 < zone["plc_at_most"]["A"]
    net = spurs([7.0, 7, 7])
    net.bus.loc[0, "zone"] = 7
    assert pprel.run_short_term(net, **EXACT).zone["plc"][7] == approx(1 - (1 - Q) ** 3)
    assert pprel.run_short_term(spurs([None] * 3), **EXACT).zone.empty


def plants(sizes_mw=(30, 60, 50), wind_mw=0.0):
    """100 MW of load on units that run at half their size or more."""
    net = new_net(1, sources=())
    for mw in sizes_mw:
        unit = pp.create_gen(net, 0, 0, name=f"G{mw}", min_p_mw=mw / 2, max_p_mw=mw, slack=True)
        pprel.set_data(net, "gen", unit, **FAILS)
    if wind_mw:
        pprel.set_data(net, "sgen", pp.create_sgen(net, 0, wind_mw), renewable=True)
    load(net, 0, 100.0)
    return net


def running(found, step=0):
    return sorted(found.step(step).component["name"])


@pytest.mark.parametrize("sizes_mw", list(itertools.permutations((30, 60, 50)))[::2])
def test_the_largest_units_start_first_whatever_their_rows(sizes_mw):
    found = day(plants(sizes_mw), [0.45, 0.55, 1.05], commitment="merit_order", reserve=0.1)
    assert [running(found, k) for k in range(3)] == [["G60"], ["G50", "G60"], ["G30", "G50", "G60"]]
    assert found.steps["plc"].tolist() == approx([Q, Q, 1 - (1 - Q) ** 2])


def test_the_cheapest_start_first_and_the_costs_count_as_used():
    net = plants()
    pp.create_poly_cost(net, 0, "gen", 10, cp0_eur=300, cp2_eur_per_mw2=0.1)  # 23 a MWh
    pp.create_pwl_cost(net, 2, "gen", [[25, 40, 20], [40, 50, 30]])  # 22 a MWh
    found = day(net, [0.4, 0.7], commitment="merit_order")
    assert [running(found, k) for k in range(2)] == [["G50"], ["G30", "G50"]]
    texts = " ".join(found.assumptions["text"])
    assert "No cost is given for gen 1" in texts
    assert "poly_cost" not in texts
    assert "poly_cost" in " ".join(day(net, [0.4]).assumptions["text"])


def test_equal_units_are_not_chosen_by_their_rows():
    for rates in ([1.0, 2.0], [2.0, 1.0]):
        net = plants((60, 60))
        net.gen["rel_failures_per_yr"] = rates
        found = day(net, [0.5], commitment="merit_order")
        assert found.component["index"].tolist() == [rates.index(1.0)]


def test_each_separate_part_covers_its_own_load():
    net = plants((200,))
    bus = pp.create_bus(net, net.bus["vn_kv"][0])
    pp.create_gen(net, bus, 0, max_p_mw=10, slack=True)
    load(net, bus, 5.0)
    assert day(net, [1], commitment="merit_order").steps["plc"][0] == approx(Q)


def test_the_reserve_needed_starts_another_unit():
    found = day(plants(), [0.45], commitment="merit_order", reserve=0.1, threshold=0.01)
    assert found.steps["reserve_needed"][0] == 0.34  # 1.33 x 45 MW is still below 60
    assert found.step(0).system["plc"] == approx(Q)


@pytest.mark.parametrize("model", ["copper_plate", "dc"])
def test_a_spill_for_minimum_outputs_says_so_and_the_merit_order_ends_it(model):
    net = plants(wind_mw=20)
    every = day(net, [0.55], model=model)
    assert "renewables spilled with no outage" in every.steps["cause"][0]
    assert every.steps["cause"][0].endswith(": minimum outputs")
    assert "caused by minimum outputs" in every.summary()
    needed = day(net, [0.55], model=model, commitment="merit_order")
    assert needed.steps["pgc"][0] == 0
    assert "caused by minimum outputs" not in needed.summary()


def test_a_spill_behind_a_line_is_not_blamed_on_minimum_outputs():
    net = plants()
    line(net, 0, bus := pp.create_bus(net, net.bus["vn_kv"][0]), mva=5)
    net.line["x_ohm_per_km"], net.line["max_loading_percent"] = 0.1, 100.0
    pprel.set_data(net, "sgen", pp.create_sgen(net, bus, 8.0), renewable=True)
    found = day(net, [1], threshold=1, pgc_threshold=0.1)
    assert found.steps["cause"][0].endswith(": max_loading_percent of line 0")
    assert "minimum outputs" not in found.summary()
    assert "ties stay open" in " ".join(found.assumptions["text"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"commitment": "cheapest"}, "merit_order"),
        ({"commitment": "merit_order", "reserve": 0, "reserve_rule": min}, "Give one"),
    ],
)
def test_a_bad_commitment_is_refused(options, words):
    with pytest.raises(pprel.InputError, match=words):
        day(plants(), [1], **options)
