"""The three networks of Megdiche 2004: their printed totals, and the methods against each other."""

import copy
import functools

import numpy as np
import pandapower as pp
import pytest
from pytest import approx
from small_nets import agrees

import pprel
from pprel.networks import lv_grid, lv_grid_profile, mv_feeder, standby_generator

EVERY_LOSS = {"sustained_after_min": 0, "power_flow": False}
FIGURES = ["interruptions", "momentary", "outage_h", "ens_mwh"]
RATES = [
    "rel_failures_per_yr", "rel_failures_per_km_yr", "rel_transients_per_km_yr",
    "rel_spurious_per_yr", "rel_short_outages_per_yr",
]  # fmt: skip


@functools.cache
def _built(builder, *args):
    return builder(*args)


def built(builder, *args):
    return copy.deepcopy(_built(builder, *args))


def only_failing(net, names):
    """Refusals stay, but only the elements whose whole name matches fail: a study is then short."""
    for table in ("bus", "line", "switch", "ext_grid", "gen", "sgen"):
        others = ~net[table]["name"].astype(str).str.fullmatch(names.get(table, "(?!)"))
        net[table].loc[others, net[table].columns.intersection(RATES)] = 0.0
    return net


def markov_standby(unit_per_yr, unit_repair_h=50.0):
    """Interruptions and hours off in a year. A state is a phase and whether the unit is up."""
    supply, back, start = 1.088 / 8760, 1 / 0.46, 12.0
    works = (1 - 0.02) * (1 - 0.08) * (1 - 0.00032)
    phases = ("grid", "starting", "standby", "stranded")
    states = [(phase, up) for up in (True, False) for phase in phases]
    rates = np.zeros((len(states), len(states)))

    def move(one, other, per_h):
        rates[states.index(one), states.index(other)] += per_h

    move(("grid", True), ("starting", True), supply * works)
    move(("grid", True), ("stranded", True), supply * (1 - works))
    move(("grid", False), ("stranded", False), supply)
    move(("starting", True), ("standby", True), start)
    for phase in phases:
        move((phase, True), ("grid" if phase == "grid" else "stranded", False), unit_per_yr / 8760)
        move((phase, False), (phase, True), 1 / unit_repair_h)
    for up in (True, False):
        move(("standby", up), ("grid", up), back)
        move(("stranded", up), ("grid", up), back)
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    share = np.linalg.solve(balance, np.eye(len(states))[0])
    off = np.array([phase in ("starting", "stranded") for phase, _ in states])
    return 8760 * share[~off] @ rates[np.ix_(~off, off)].sum(axis=1), 8760 * share[off].sum()


@pytest.mark.parametrize(("unit_per_yr", "order", "tolerance"), [(0, 1, 2e-4), (4, 2, 3e-3)])
def test_the_standby_generator_agrees_three_ways(unit_per_yr, order, tolerance):
    # The tolerances are the orders left out: the supply's 6e-5 of the time, the unit's 2 % squared.
    net = built(standby_generator)
    pprel.set_data(net, "sgen", failures_per_yr=unit_per_yr, repair_h=50)
    saifi, saidi_h = markov_standby(unit_per_yr)
    exact = pprel.run_analytic(net, order=order, **EVERY_LOSS).system
    assert [exact["saifi"], exact["saidi_h"]] == approx([saifi, saidi_h], rel=tolerance)
    sampled = pprel.run_monte_carlo(net, years=50_000, **EVERY_LOSS).system
    assert agrees(sampled, "saifi", saifi)
    assert agrees(sampled, "saidi_h", saidi_h)
    assert sampled["saidi_h_se"] < 0.01 * saidi_h


def test_the_mv_feeder_has_the_printed_totals_and_passes_a_load_flow():
    net = built(mv_feeder, "parallel")
    own = net.line[net.line["name"].str.startswith("S")]
    assert len(own) == 20
    assert own["rel_failures_per_yr"].sum() == approx(1.55, abs=0.005)
    assert own["rel_transients_per_km_yr"] @ own["length_km"] == approx(3.44, abs=0.005)
    assert net.load[["rel_customers", "p_mw"]].sum().tolist() == approx([434, 1.106])
    assert net.switch["name"][~net.switch["closed"]].tolist() == ["Tie D2", "Tie C1", "Tie E1"]
    assert pprel.check(net).empty
    pp.runpp(net, numba=False)
    assert net.res_bus["vm_pu"].between(0.95, 1.05).all()
    assert net.res_line["loading_percent"].max() < 100


@pytest.mark.parametrize("dg", ["parallel", "backup"])
def test_the_cogeneration_adds_the_published_feeder_trips(dg):
    """Its rates are those of a winter quarter. Each trip interrupts the head section once."""
    plant = "Plant.*|Set.*"
    net = only_failing(built(mv_feeder, dg), {"bus": plant, "switch": plant, "sgen": plant})
    pprel.set_data(net, "switch", net.switch["rel_role"] == "switch", p_refuse=0)
    trips = pprel.run_analytic(net, **EVERY_LOSS).load["interruptions"].iloc[0]
    assert trips == approx(0.0096, abs=5e-5)


def test_both_methods_agree_on_the_mv_feeder_with_refusals_and_the_search():
    net = only_failing(built(mv_feeder), {"line": "S15", "ext_grid": "Substation"})
    pprel.set_data(net, "switch", ~net.switch["name"].isin(["S13", "S15", "Tie E1"]), p_refuse=0)
    exact = pprel.run_analytic(net, operator="search", **EVERY_LOSS)
    sampled = pprel.run_monte_carlo(net, years=30_000, operator="search", **EVERY_LOSS)
    for name in ("saifi", "saidi_h"):
        assert agrees(sampled.system, name, exact.system[name])
    for name in ("interruptions", "outage_h"):
        assert agrees(sampled.load, name, exact.load[name])
    pprel.set_data(net, "switch", p_refuse=0)
    sure = pprel.run_analytic(net, operator="search", **EVERY_LOSS).system
    assert not agrees(sampled.system, "saidi_h", sure["saidi_h"])  # so refusals are seen


def test_the_lv_grid_has_the_printed_totals():
    net = built(lv_grid)
    sizes = [len(net[table]) for table in ("bus", "line", "switch", "gen", "sgen", "ext_grid")]
    assert sizes == [20, 25, 40, 6, 52, 0]
    assert net.line["length_km"].sum() == approx(2.905)  # Ocnasu 2008
    assert net.load[["rel_customers", "p_mw"]].sum().tolist() == approx([204, 0.8 * 1.32])
    assert pprel.check(net).empty
    assert set(lv_grid("3").line["max_i_ka"]) == {0.48}


def test_the_lv_profile_has_few_levels_and_the_fuel_cells_follow_it_in_case_2():
    steady, following = lv_grid_profile(1), lv_grid_profile(2)
    assert steady.shape == (8736, 1)
    assert steady["load_pu"].nunique() <= 48
    assert steady["load_pu"].max() == 1
    assert following.shape == (8736, 53)
    assert following.eq(steady["load_pu"], axis=0).all(axis=None)


def assert_engines_agree(net, **options):
    fast, reference = (
        pprel.run_monte_carlo(net, engine=engine, **options) for engine in ("auto", "pandapower")
    )
    assert fast.system["saidi_h"] > 0
    assert fast.run["states_pandapower"] == 0
    assert reference.run["states_pandapower"] > 0 == reference.run["states_sweep"]
    assert fast.load[FIGURES].to_numpy() == approx(reference.load[FIGURES].to_numpy())


def test_both_engines_agree_on_the_mv_feeder():
    net = only_failing(built(mv_feeder, "backup"), {"line": "S17"})
    pprel.set_data(net, "switch", p_refuse=0)
    pprel.set_data(net, "line", 16, failures_per_yr=2)
    assert_engines_agree(net, years=2, operator="search")


def test_both_engines_agree_on_the_lv_grid():
    net = only_failing(built(lv_grid), {})
    pprel.set_data(net, "switch", p_refuse=0)
    pprel.set_data(net, "switch", net.switch["name"] == "17-19 at 19", failures_per_yr=2)
    assert_engines_agree(net, years=2)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: mv_feeder("island"), "'parallel' or 'backup'"),
        (lambda: mv_feeder("backup", dg_section=21), "no section 21"),
        (lambda: mv_feeder(ties=["E2"]), "no tie 'E2'"),
        (lambda: lv_grid(4), "no case 4"),
        (lambda: lv_grid_profile(True), "no case True"),
    ],
)
def test_a_wrong_option_is_named(build, words):
    with pytest.raises(pprel.InputError, match=words):
        build()
