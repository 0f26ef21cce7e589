"""The transmission benchmarks, against pandapower's own cases and published totals."""

from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from shipped_nets import sharing, shipped

import pprel
from pprel import networks
from pprel.data.timeseries import resolve
from pprel.data.validation.checks import require

BUILDS = [
    *(("three_bus", variant) for variant in ("ch2", "plc", "sens", "pgc")),
    ("ieee14",),
    ("rts79",),
    ("rts96", True),
    ("rts96", False),
]


@cache
def solved(name, *arguments):
    net = getattr(networks, name)(*arguments)
    pp.runpp(net, numba=False, lightsim2grid=False)
    return net


def branch(net, name):
    """A branch in per unit, as pandapower's solver sees it: r, x, b, rating, ratio."""
    row = [*net.line["name"], *net.trafo["name"]].index(name)
    return net._ppc["branch"][row, [2, 3, 4, 5, 8]].real


def intact_probability(net):
    tables = (net.gen, net.line, net.trafo)
    return np.prod([(1 - table["rel_failures_per_yr"] / 8760).prod() for table in tables])


def one_node_lole_h(net):
    """By convolution, a megawatt at a time."""
    units = net.gen[net.gen["max_p_mw"] > 0]
    down_h = units["rel_failures_per_yr"] * units["rel_repair_h"]
    available = np.zeros(int(units["max_p_mw"].sum()) + 1)
    available[0] = 1
    for size_mw, out in zip(units["max_p_mw"], down_h / (8760 + down_h), strict=True):
        available = out * available + (1 - out) * np.roll(available, int(size_mw))
    load_mw = (networks.rts_load()["load_pu"] * net.load["p_mw"].sum()).round(6)
    return available.cumsum()[np.ceil(load_mw).astype(int) - 1].sum()


@pytest.mark.parametrize("build", BUILDS, ids=str)
def test_every_network_solves_within_its_limits_with_clean_data(build):
    net = solved(*build)
    assert net.res_bus["vm_pu"].between(0.95, 1.051).all()
    assert net.res_line["loading_percent"].max() < 100
    assert net.ext_grid.empty
    assert net.gen["slack"].sum() == 1
    assert net.res_gen["p_mw"].between(net.gen["min_p_mw"] - 1e-6, net.gen["max_p_mw"] + 1e-6).all()
    for table in (net.bus, net.line, net.trafo, net.gen, net.load):
        assert table["name"].notna().all()
        assert table["name"].is_unique
    assert net.bus["geo"].is_unique
    notes = require(net, needs_repair_h=build[0].startswith("rts"), needs_failure_data=False)
    assert [note for note in notes if note.kind == "warning"] == []


@pytest.mark.parametrize(
    ("variant", "forecast_mw"),
    [("ch2", [60, 60]), ("plc", [60, 60]), ("sens", [72, 48]), ("pgc", [60])],
)
def test_three_bus_variants(variant, forecast_mw):
    net = solved("three_bus", variant)
    farms = net.gen[net.gen["rel_renewable"]]
    assert farms["p_mw"].tolist() == forecast_mw
    assert (farms["rel_forecast_sigma"] == 0.1).all()
    assert "rel_power_curve" not in net.gen
    assert branch(net, "L1-2") == approx([0.04, 0.18, 0.05, 120, 1])
    per_h = [0, 0, 0] if variant == "ch2" else [2e-4, 2e-4, 1e-4]
    assert (net.line["rel_failures_per_yr"] / 8760).tolist() == approx(per_h)


def test_ieee14_has_the_sources_figures():
    net = solved("ieee14")
    assert net.load[["p_mw", "q_mvar"]].sum().tolist() == approx([259, 73.5])
    assert net.gen.groupby("rel_renewable")["max_p_mw"].sum().tolist() == [380, 74]
    assert net.gen["rel_power_curve"].dropna().to_dict() == dict.fromkeys((6, 7, 8), "cubic")
    assert net.shunt.empty
    assert branch(net, "T5-6") == approx([0, 0.25202, 0, 84.5, 0.932])
    assert branch(net, "L9-14") == approx([0.12711, 0.27038, 0, 30, 1])
    assert intact_probability(net) == approx(0.980917, abs=1e-6)
    assert net.res_gen["q_mvar"].between(net.gen["min_q_mvar"], net.gen["max_q_mvar"]).all()


@pytest.mark.filterwarnings("ignore:tap_dependency_table")
@sharing("case24_ieee_rts")
def test_rts79_is_pandapowers_case24():
    ours, theirs = solved("rts79"), shipped("case24_ieee_rts")
    pp.runpp(theirs, numba=False, lightsim2grid=False)
    admittances = [net._ppc["internal"]["Ybus"].toarray() for net in (ours, theirs)]
    assert admittances[0] == approx(admittances[1], rel=1e-6, abs=1e-6)
    assert ours.line["max_i_ka"].to_numpy() == approx(theirs.line["max_i_ka"].to_numpy())
    for table, columns in (("load", ["bus", "p_mw", "q_mvar"]), ("trafo", ["hv_bus", "sn_mva"])):
        assert ours[table][columns].to_numpy(float) == approx(
            theirs[table][columns].to_numpy(float)
        )
    limits = ["bus", "min_p_mw", "max_p_mw"]
    units = pd.concat([theirs[table][limits] for table in ("gen", "sgen", "ext_grid")])
    assert sorted(ours.gen[limits].to_numpy().tolist()) == sorted(units.to_numpy().tolist())


def test_rts96_has_the_sources_figures():
    plain, windy = solved("rts96", False), solved("rts96", True)
    assert (len(plain.bus), len(plain.line) + len(plain.trafo)) == (73, 120)
    assert plain.load[["p_mw", "q_mvar"]].sum().tolist() == [8550, 1740]
    assert (plain.gen["max_p_mw"].sum(), windy.gen["max_p_mw"].sum()) == (10215, 10755)
    assert windy.gen["name"][: len(plain.gen)].equals(plain.gen["name"])
    assert plain.shunt["q_mvar"].tolist() == [100] * 3
    assert branch(plain, "B23") == approx([0.005, 0.059, 0.082, 500, 1])
    assert branch(plain, "C7")[4] == approx(1 / 1.015)  # the tap is on the 138 kV side
    # From the source's three-digit rates, with the five misplaced ones put right.
    assert intact_probability(windy) == approx(0.91187, abs=1e-4)


def test_the_load_and_the_units_give_the_published_lole():
    load_pu = networks.rts_load()["load_pu"]
    assert (len(load_pu), load_pu.max(), load_pu[0]) == (8736, 1, 0.5371122)
    assert one_node_lole_h(solved("rts79")) == approx(9.394175, abs=5e-7)
    assert one_node_lole_h(solved("rts96", False)) == approx(0.138914, abs=5e-7)


@pytest.mark.parametrize("season", ["winter", "summer"])
@pytest.mark.parametrize("wind", ["strong", "weak"])
def test_a_scenario_fits_ieee14_and_says_that_it_is_synthetic(wind, season):
    forecast = networks.day_ahead_scenario(wind, season)
    series = resolve(solved("ieee14"), forecast)
    assert (series.steps, series.step_h, series.times[0].hour) == (24, 1, 0)
    assert list(series.columns) == [("gen", farm, "wind_m_per_s") for farm in (6, 7, 8)]
    assert series.load_pu.max() == (1 if season == "winter" else 0.65)
    assert (forecast.iloc[:19, 1:] > 11).all(axis=None) == (wind == "strong")
    assert forecast.attrs["name"].startswith("Synthetic")


@pytest.mark.parametrize(
    ("builder", "arguments", "remedy"),
    [
        (networks.three_bus, ["ch3"], "ch2, plc, sens, pgc"),
        (networks.rts96, ["no"], "wind=False"),
        (networks.day_ahead_scenario, ["winter"], "strong, weak"),
        (networks.day_ahead_scenario, ["weak", "spring"], "winter, summer"),
    ],
)
def test_an_unknown_choice_lists_the_known_ones(builder, arguments, remedy):
    with pytest.raises(pprel.InputError, match=remedy):
        builder(*arguments)
