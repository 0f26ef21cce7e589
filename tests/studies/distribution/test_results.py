"""Results, traces, options, and what a run leaves on the net."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import reindex_buses, reindex_elements
from pytest import approx
from small_nets import KV, load, new_net, one_line, tied_feeder

import pprel


def assert_same_inputs(net, before):
    assert {key for key in net if not key.startswith("res_rel_")} == set(before)
    for key, table in before.items():
        if isinstance(table, pd.DataFrame):
            pd.testing.assert_frame_equal(net[key], table)


@pytest.mark.parametrize("engine", ["auto", "pandapower"])
def test_the_net_gains_result_tables_and_nothing_else(engine):
    net = tied_feeder(tie_mva=2.5)
    before = copy.deepcopy(net)
    pprel.run_monte_carlo(net, years=10, engine=engine)
    assert len(net.res_rel_years) == 10
    result = pprel.run_analytic(net, engine=engine)
    assert_same_inputs(net, before)
    assert "res_rel_years" not in net
    assert net.res_rel_system.loc[0].to_dict() == result.system.to_dict()
    pd.testing.assert_frame_equal(net.res_rel_load, result.load)


def test_an_interrupted_run_changes_nothing():
    class Interrupt:
        def restore(self, incident):
            raise KeyboardInterrupt

    net = tied_feeder()
    pprel.run_analytic(net)
    before = copy.deepcopy(net)
    with pytest.raises(KeyboardInterrupt):
        pprel.run_analytic(net, operator=Interrupt())
    pd.testing.assert_frame_equal(net.res_rel_load, before.res_rel_load)
    assert set(net) == set(before)


def test_results_survive_saving_the_net(tmp_path):
    net = tied_feeder()
    result = pprel.run_monte_carlo(net, years=20)
    pp.to_json(net, str(tmp_path / "net.json"))
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    pp.to_pickle(net, str(tmp_path / "net.p"))
    pp.to_sqlite(net, str(tmp_path / "net.db"), include_results=True)
    for read, name in [
        (pp.from_json, "net.json"),
        (pp.from_excel, "net.xlsx"),
        (pp.from_pickle, "net.p"),
        (pp.from_sqlite, "net.db"),
    ]:
        back = read(str(tmp_path / name))
        assert back.res_rel_load["outage_h"].tolist() == approx(result.load["outage_h"].tolist())
        again = pprel.run_monte_carlo(back, years=20)
        assert again.system["saidi_h"] == approx(result.system["saidi_h"])


def test_gapped_and_shuffled_indices():
    net = tied_feeder(tie_mva=2.5)
    reindex_buses(net, {0: 70, 1: 3, 2: 41, 3: 0, 4: 9})
    reindex_elements(net, "line", [8, 2, 30, 5])
    reindex_elements(net, "load", [12, 4, 7])
    for table in ("bus", "line", "switch", "load"):
        net[table] = net[table].sample(frac=1, random_state=1)
    result = pprel.run_analytic(net)
    assert result.load.index.equals(net.load.index)
    assert result.load["outage_h"].to_dict() == approx({12: 10, 4: 1, 7: 1})
    assert result.element[["table", "index"]].to_numpy().tolist() == [["line", 8]]


def test_loads_without_supply_keep_their_row_and_are_named():
    net = one_line()
    dead = load(net, pp.create_bus(net, KV))
    off = load(net, 1)
    net.load.loc[off, "in_service"] = False
    result = pprel.run_analytic(net)
    assert result.system["saifi"] == approx(2)
    assert result.load["outage_h"].isna().tolist() == [False, True, True]
    excluded = " ".join(result.assumptions.query("kind == 'excluded'")["text"])
    assert f"load {dead}." in excluded
    assert f"load {off}." in excluded


def test_a_one_bus_island():
    net = new_net(1)
    load(net, 0)
    pprel.set_data(net, "ext_grid", failures_per_yr=0.5, repair_h=2)
    assert pprel.run_analytic(net).system["saidi_h"] == approx(1)


def test_motors_and_asymmetric_loads_are_customers():
    net = one_line()
    pp.create_motor(net, 1, 0.45, 0.9, efficiency_percent=90)
    pp.create_asymmetric_load(net, 1, 0.1, 0.2, 0.3, scaling=0.5)
    result = pprel.run_analytic(net)
    assert result.motor["ens_mwh"].item() == approx(4 * 0.5)
    assert result.asymmetric_load["ens_mwh"].item() == approx(4 * 0.3)
    assert result.system["ens_mwh"] == approx(4 * 1.8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"engine": "panda"}, "engine='panda' is unknown"),
        ({"shedding": "section"}, "Did you mean 'sections'"),
        ({"operator": 3}, "an object with a method restore"),
        ({"power_flow": "no"}, "True or False"),
        ({"sustained_after_min": -1}, "at least 0"),
        ({"years": 0}, "years=0"),
        ({"years": 2.5}, "whole number"),
        ({"precision": 0}, "precision=0"),
        ({"seed": -1}, "seed=-1"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(pprel.InputError, match=message):
        pprel.run_monte_carlo(one_line(), **options)


def test_a_net_with_nobody_to_supply_is_an_error():
    net = one_line()
    net.load["in_service"] = False
    with pytest.raises(pprel.InputError, match="No load"):
        pprel.run_analytic(net)


def test_names_stay_text_in_a_notebook():
    net = one_line()
    net.line["name"] = "<b>A&B</b>"
    result = pprel.run_analytic(net)
    assert "<b>A&B</b>" in result.summary()
    for shown in (result, pprel.trace_fault(net, "line", 0)):
        assert "&lt;b&gt;A&amp;B" in shown._repr_html_()


def test_a_trace_tells_each_step():
    net = tied_feeder(tie_mva=2.5)
    pprel.set_data(net, "switch", [3, 4], remote=True)
    before = copy.deepcopy(net)
    trace = pprel.trace_fault(net, "line", 0)
    steps = trace.steps[["time_h", "action", "table", "index", "customers_off"]]
    assert steps.round(3).to_numpy().tolist() == [
        [0, "fault", "line", 0, 0],
        [0, "trip", "switch", 0, 3],
        [0.033, "open", "switch", 3, 3],
        [0.033, "close", "switch", 4, 2],
        [1, "open", "switch", 1, 2],
        [1, "shed", "load", 0, 2],
        [1, "close", "switch", 3, 1],
        [10, "repair", "line", 0, 0],
    ]
    assert trace.outages["end_h"].to_numpy() == approx(np.array([10, 1, 2 / 60]))
    assert set(net) == set(before)


def test_a_trace_with_a_refusing_breaker():
    net = tied_feeder()
    load(net, 0, customers=10)
    steps = pprel.trace_fault(net, "line", 0, refuse=[0]).steps
    assert steps.loc[1:2, ["action", "table", "customers_off"]].to_numpy().tolist() == [
        ["refuse", "switch", 0],
        ["trip", "ext_grid", 13],
    ]
    assert steps["customers_off"].iloc[-2] == 10


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("lines", 0), {}, "Did you mean 'line'"),
        (("line", 99), {}, "no row 99"),
        (("line", 1), {}, "no rel_repair_h"),
        (("line", 0), {"refuse": [77]}, "switch 77"),
    ],
)
def test_a_bad_trace_is_named(arguments, options, message):
    with pytest.raises(pprel.InputError, match=message):
        pprel.trace_fault(tied_feeder(), *arguments, **options)
