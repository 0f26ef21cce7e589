"""Typical data agrees with the net, also after the net has changed."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from small_nets import built_once

import pprel
from pprel.data import guesses, schema
from pprel.data.columns import failures_per_yr, values
from pprel.data.typical.stale import stale_guesses
from pprel.errors import DataWarning
from pprel.grid.model import Grid
from pprel.solvers.short_circuit import FaultSolver

CABLE, OVERHEAD = "NA2XS2Y 1x185 RM/25 12/20 kV", "48-AL1/8-ST1A 20.0"


@built_once
def town():
    """A 110 kV line with three units, a substation, two MV feeders and an LV spur."""
    net = pp.create_empty_network()
    pp.create_buses(net, 8, [110, 110, 20, 20, 20, 20, 0.4, 0.4])
    pp.create_ext_grid(net, 0)
    pp.create_line(net, 0, 1, 30, "149-AL1/24-ST1A 110.0")
    pp.create_transformer_from_parameters(net, 1, 2, 25, 110, 20, 0.3, 11, 14, 0.07, 150)
    pp.create_lines(net, [2, 3, 2], [3, 4, 5], [2.0, 3.0, 4.0], OVERHEAD)
    pp.create_transformer_from_parameters(net, 4, 6, 0.4, 20, 0.4, 1.4, 6, 1, 0.3, 150)
    pp.create_line(net, 6, 7, 0.1, "NAYY 4x150 SE")
    pp.create_loads(net, [3, 5, 7], [0.41, 0.82, 0.041])
    pp.create_gens(net, [1, 1], [12.0, 20.0])
    pp.create_sgen(net, 1, 12.0)
    return net


@built_once
def guessed_town(catalogue=None):
    net = town()
    pprel.add_typical_data(net, catalogue)
    return net


def cells(net):
    """Every filled cell, with the record's entries in any order."""
    found = {}
    for table in schema.TABLES:
        for name, column in net[table].items():
            for row, cell in column.dropna().items():
                found[table, name, row] = guesses.entries(cell) if name == guesses.RECORD else cell
    return found


def put(table, row, **new):
    def edit(net):
        for name, value in new.items():
            net[table].loc[row, name] = value

    return edit


def own_breaker(net):
    pp.create_switch(net, 2, 1, "l", type="CB")


# Each edit, and a column whose guess it outdates. None: only short circuits read what it changes.
EDITS = {
    "standard type": (lambda net: pp.change_std_type(net, 2, CABLE), "rel_failures_per_km_yr"),
    "type": (put("line", 2, type="cs"), "rel_transients_per_km_yr"),
    "HV cable": (put("line", 0, type="cs"), "rel_repair_h"),
    "placeholder lengths": (put("line", slice(None), length_km=1.0), "rel_failures_per_km_yr"),
    "LV to MV": (put("bus", [6, 7], vn_kv=10.0), "rel_device_from"),
    "MV to LV": (put("bus", [2, 3, 4, 5], vn_kv=0.69), "rel_device_to"),
    "load": (put("load", 0, p_mw=0.82), "rel_customers"),
    "unit size": (put("gen", 0, max_p_mw=400.0), "rel_failures_per_yr"),
    "wind gen": (put("gen", 1, type="Wind"), "rel_failures_per_yr"),
    "PV sgen": (put("sgen", 0, type="PV"), "rel_repair_h"),
    "source moved": (put("ext_grid", 0, bus=3), "rel_device_to"),
    "own breaker": (own_breaker, "rel_device_from"),
    "transformer type": (put("trafo", 0, std_type="25 MVA 110/20 kV"), None),
    "transformer impedance": (put("trafo", 0, vk_percent=16.0), None),
    "induction machine": (put("sgen", 0, generator_type="async"), None),
}


@pytest.mark.parametrize("name", EDITS)
def test_guessing_again_after_an_edit_equals_guessing_once(name):
    edit, outdated = EDITS[name]
    once, twice = town(), guessed_town()
    edit(once), edit(twice)
    stale = {problem.column for problem in stale_guesses(twice)}
    assert outdated in stale if outdated else not stale
    pprel.add_typical_data(once), pprel.add_typical_data(twice)
    assert cells(twice) == cells(once)
    assert not list(stale_guesses(twice))


@pytest.mark.parametrize("seed", range(4))
def test_so_does_guessing_after_each_of_several_edits(seed):
    once, often = town(), guessed_town()
    for name in np.random.default_rng(seed).choice(list(EDITS), 4, replace=False):
        EDITS[name][0](once), EDITS[name][0](often)
        pprel.add_typical_data(often)
    pprel.add_typical_data(once)
    assert cells(often) == cells(once)


@pytest.mark.parametrize("first", [None, "rbts"])
def test_a_second_call_changes_nothing_whatever_its_catalogue(first):
    net = guessed_town(first)
    for second in (None, "megdiche", "rbts"):
        pprel.add_typical_data(net, second)
        assert cells(net) == cells(guessed_town(first))


def test_a_new_guess_keeps_the_catalogue_and_the_user_s_own_values():
    net = guessed_town("rbts")
    pprel.set_data(net, "line", 1, failures_per_km_yr=0.065)  # the value that was guessed
    net.line.loc[2, "rel_repair_h"] = 7.0
    net.line.loc[[1, 2], "type"] = "cs"
    pprel.add_typical_data(net)
    assert net.line.rel_failures_per_km_yr[[1, 2, 3]].tolist() == [0.065, 0.04, 0.065]
    assert net.line.rel_repair_h[[1, 2, 3]].tolist() == [30, 7, 5]


def test_a_record_as_the_first_release_wrote_it_is_guessed_again():
    net = town()
    net.line["rel_failures_per_km_yr"], net.line["rel_repair_h"] = 0.015, 15.75
    net.line["rel_guessed"] = "failures_per_km_yr=0.015;source=megdiche.mv_cable;repair_h=15.75"
    net.trafo["std_type"], net.trafo["vector_group"] = "25 MVA 110/20 kV YNd5", "Dyn"
    net.trafo["rel_guessed"] = ["vector_group=Dyn", None]
    pprel.add_typical_data(net)
    assert failures_per_yr(net, "line")[1:4] == approx([0.09, 0.135, 0.18])
    assert net.trafo.vector_group.tolist() == ["YNd", "Dyn"]


def test_switching_and_own_data_make_no_guess_stale():
    net = guessed_town()
    net.line.loc[1, "in_service"] = net.trafo.loc[1, "in_service"] = False
    net.load["scaling"] = 2.0
    pp.create_switch(net, 3, 2, "l", type="LBS")
    pprel.set_data(net, "line", 3, failures_per_yr=1.0)
    assert not list(stale_guesses(net))


def test_a_study_on_a_stale_guess_warns():
    net = guessed_town()
    pp.change_std_type(net, 3, CABLE)
    with pytest.warns(DataWarning, match="line row 3.* stale"):
        pprel.run_analytic(net, power_flow=False)


def test_a_device_of_the_user_s_does_not_stay_remote_by_a_guess():
    net = guessed_town()
    pprel.set_data(net, "line", 1, device_to="switch")
    assert [problem.column for problem in stale_guesses(net)] == ["rel_remote"]
    pprel.add_typical_data(net)
    assert values(net, "line", "rel_switching_h")[1] == 1


def fault_ka(net, bus, kind, engine="auto"):
    grid = Grid(net)
    solver = FaultSolver(net, grid.elements, engine=engine)
    on = np.ones(len(grid.elements.injections), bool)
    circuit = solver.connect(*grid.connections(grid.devices.normally_closed), on)
    return circuit.fault(bus=bus, kind=kind).ikss_ka, solver.notes


def test_a_stale_short_circuit_guess_warns_where_it_is_read():
    net = guessed_town()
    net.trafo.loc[0, "std_type"] = "25 MVA 110/20 kV"
    for kind, count in (("3ph", 0), ("1ph", 1)):
        stale = [note for note in fault_ka(net, 3, kind)[1] if note.kind == "warning"]
        assert ["row 0, column vector_group" in note.text for note in stale] == [True] * count
    pprel.set_data(net, "line", 1, pickup_ka=0.3)
    with pytest.warns(DataWarning, match="column vector_group.* stale"):
        pprel.run_analytic(net, power_flow=False)


def test_pv_and_wind_are_renewable_converters_that_do_not_fail_like_steam_units():
    net = town()
    net.gen["type"], net.sgen["type"] = ["steam", "Wind onshore"], "PV"
    pprel.set_data(net, "sgen", renewable=False)
    pprel.add_typical_data(net)
    assert failures_per_yr(net, "gen") == approx([8760 / 2940, 0], rel=1e-5)
    assert not failures_per_yr(net, "sgen").any()
    assert guesses.in_force(net, "gen", "rel_renewable").tolist() == [False, True]
    assert not values(net, "sgen", "rel_renewable").any()
    alone = copy.deepcopy(net)
    alone.ext_grid["in_service"] = alone.sgen["in_service"] = False
    alone.gen["in_service"], alone.gen["slack"] = [False, True], True
    assert fault_ka(alone, 1, "3ph")[0] == approx(1.2 * 20 / 110 / 3**0.5, rel=1e-5)
    net.gen["type"] = "steam"
    pprel.add_typical_data(net)
    assert not values(net, "gen", "rel_renewable").any()
    assert failures_per_yr(net, "gen").all()
    pprel.set_data(net, "gen", 1, renewable=True)
    pprel.add_typical_data(net)
    assert failures_per_yr(net, "gen")[1] == 0


def test_the_vector_group_is_the_one_that_the_type_names():
    rows = [
        ("25 MVA 110/20 kV YNd5", 150, "YNd"),
        ("25 MVA 110/20 kV", 150, "YNd"),  # in pandapower's library
        ("0.16 MVA 20/0.4 kV DOTE 160/20  SGB", 150, "Dyn"),
        ("T_250kVA_Yzn5", 150, "Yzn"),
        ("YNd 11, 40 MVA", 0, "YNd11"),
        ("YNd 10/0.4 kV", 0, "YNd"),
        ("ynyn0+d5", 0, "YNyn"),
        ("YNa0d1 auto", 0, "YNyn"),
        ("dry, any day, dd", 0, "Dyn"),
        ("Yy0 cannot shift", 150, "Dyn"),
    ]
    net = town()
    net.trafo = pd.concat([net.trafo.iloc[:1]] * len(rows), ignore_index=True)
    net.trafo["std_type"], net.trafo["shift_degree"], expected = zip(*rows, strict=True)
    assumed = pprel.add_typical_data(net)
    assert tuple(net.trafo.vector_group) == expected
    assert assumed.text[assumed.kind == "warning"].str.startswith("The type of trafo 9 ").sum() == 1


def test_earth_faults_follow_the_named_windings():
    net = town()
    net.trafo["std_type"] = ["YNd5", "Yzn5"]
    spare = pp.create_buses(net, 2, [20, 10])
    pp.create_transformer3w(net, 1, *spare, "63/25/38 MVA 110/20/10 kV")
    net.trafo3w["vector_group"] = None
    pprel.add_typical_data(net)
    assert net.trafo3w.vector_group.tolist() == ["YNynyn"]
    assert fault_ka(net, 3, "1ph")[0] < 0.01  # behind a delta: the lines' capacitance alone
    assert 1 < fault_ka(net, 6, "1ph")[0] / fault_ka(net, 6, "3ph")[0] < 1.5  # a zigzag: Z0 < Z1
    assert fault_ka(net, spare[1], "1ph", "pandapower")[0] == fault_ka(net, spare[1], "1ph")[0] > 1


@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
def test_an_impedance_between_levels_is_treated_as_the_transformer_that_it_replaces(ends):
    net, real = town(), guessed_town()
    net.trafo = net.trafo.iloc[:0]
    pp.create_impedance(net, *ends, 0.003, 0.11, 25)
    pp.create_impedance(net, *((4, 6) if ends == (1, 2) else (6, 4)), 0.014, 0.06, 0.4)
    pp.create_impedance(net, 5, pp.create_bus(net, 20), 0.01, 0.01, 1)
    pprel.add_typical_data(net)
    assert failures_per_yr(net, "impedance") == approx([0.064, 0.0052, 0])
    found, expected = (pprel.run_analytic(each, power_flow=False) for each in (net, real))
    pd.testing.assert_frame_equal(found.load, expected.load)
    pd.testing.assert_frame_equal(found.feeder, expected.feeder)
