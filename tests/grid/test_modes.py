"""Common modes and short outages in the studies that dispatch, against a list of every state."""

import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from small_nets import agrees, line, load, new_net, switch

import pprel

pytestmark = pytest.mark.filterwarnings("ignore::pprel.DataWarning")
INDICES = ["lole_h", "eens_mwh", "lolf"]


def states(modes, chances):
    """Modes are (per year, hours, what it takes out). Yields a mask, its chance and what is out."""
    for down in map(np.array, itertools.product([False, True], repeat=len(modes))):
        out = {
            part for mode, is_down in zip(modes, down, strict=True) if is_down for part in mode[2]
        }
        yield down, np.where(down, chances, 1 - chances).prod(), out


def long_run(modes, short_mw, step_h):
    """LOLE, EENS and LOLF, where `short_mw(out)` is the shortage by step."""
    per_h, hours = np.array([(mode[0] / 8760, mode[1]) for mode in modes]).T
    indices = np.zeros(3)
    for down, chance, out in states(modes, per_h * hours / (1 + per_h * hours)):
        short = np.maximum(short_mw(out), 0)
        lost = short > 1e-9
        begun = (lost & ~np.roll(lost, 1)).sum()
        for k in np.flatnonzero(~down):
            begun += per_h[k] * step_h * (~lost & (short_mw(out | set(modes[k][2])) > 1e-9)).sum()
        indices += chance * np.array([lost.sum() * step_h, short.sum() * step_h, begun])
    return indices


def within(modes, short_mw, lead_h, *, repairs=True):
    """PLC and EDNS after a lead time."""
    per_h, mends = np.array([(mode[0] / 8760, repairs / mode[1]) for mode in modes]).T
    chances = per_h / (per_h + mends) * (1 - np.exp(-(per_h + mends) * lead_h))
    found = [(p, max(short_mw(out)[0], 0)) for _, p, out in states(modes, chances)]
    return sum(p for p, mw in found if mw > 0), sum(p * mw for p, mw in found)


def random_plant(seed, steps=30):
    """A supply, three gens and two farms; some fail alone, and some in one of two groups."""
    rng, net = np.random.default_rng(seed), new_net(1)
    net.ext_grid["max_p_mw"] = 4.0
    pp.create_gens(net, [0] * 3, 0.0, max_p_mw=[3.0, 3.0, 5.5])
    pp.create_sgens(net, [0] * 2, 0.0, max_p_mw=4.0)
    pprel.set_data(net, "sgen", renewable=True)
    load(net, 0, 15.0)
    rows = [("ext_grid", 0), *(("gen", k) for k in range(3)), ("sgen", 0), ("sgen", 1)]
    capacity_mw = np.tile([4, 3, 3, 5.5, 0, 0], (steps, 1))
    capacity_mw[:, 4:] = rng.uniform(0, 4, (steps, 2 if seed % 2 else 1))
    capacity_mw[10:14, 3] = 2.0
    profile = pd.DataFrame(
        capacity_mw[:, 3:], columns=["gen.2.max_p_mw", "sgen.0.p_mw", "sgen.1.p_mw"]
    )
    profile["load_pu"] = rng.uniform(0.5, 1, steps)
    pprel.set_data(net, "ext_grid", short_outages_per_yr=300.0, short_outage_h=2.0)
    modes = [(300.0, 2.0, [0])]
    for k in rng.choice(6, 4, replace=False):
        pprel.set_data(net, *rows[k], failures_per_yr=100.0, repair_h=9.0)
        modes.append((100.0, 9.0, [k]))
    groups = rng.integers(0, 3, 6)
    for group, hours in ((1, 5.0), (2, 12.0)):
        for k in (members := np.flatnonzero(groups == group)):
            data = {"common_per_yr": 80.0, "common_repair_h": hours}
            pprel.set_data(net, *rows[k], common_mode=f"g{group}", **data)
        modes.append((80.0, hours, members))

    def short_mw(out):
        alive = [k not in out for k in range(6)]
        return 15 * profile["load_pu"].to_numpy() - capacity_mw @ alive

    return net, profile, long_run(modes, short_mw, 1.0)


@pytest.mark.parametrize("seed", range(6))
def test_the_convolution_counts_units_that_fail_alone_and_in_groups(seed):
    net, profile, expected = random_plant(seed)
    result = pprel.run_adequacy(net, profiles=profile, model="copper_plate", method="exact")
    assert result.system[INDICES].tolist() == approx(expected, rel=1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_the_simulation_agrees_with_it(seed):
    net, profile, expected = random_plant(seed)
    system = pprel.run_adequacy(net, profiles=profile, model="copper_plate", years=50_000).system
    assert all(agrees(system, name, x) for name, x in zip(INDICES, expected, strict=True))


def corridor(*, repairs=True):
    """A supply feeds 8 MW over two 5 MW circuits and a third line; a 3 MW gen helps.

    One tower carries the two circuits and a spare that is out of service, which holds the group's
    data. One flood takes the gen and the third line's switch.
    """

    def hours(**data):
        return data if repairs else {}

    net = new_net(2)
    double, third, spare = (line(net, 0, 1, mva=5.0, parallel=n) for n in (2, 1, 1))
    net.line.loc[spare, "in_service"] = False
    net.line["x_ohm_per_km"] = 0.1
    pp.create_gen(net, 1, 0.0, max_p_mw=3.0)
    load(net, 1, 8.0)
    pprel.set_data(net, "line", [double, third], failures_per_yr=40.0, **hours(repair_h=20.0))
    pprel.set_data(net, "line", [double, spare], common_mode="tower")
    pprel.set_data(net, "line", spare, common_per_yr=25.0)
    switch(net, 0, third, common_mode="flood")
    pprel.set_data(net, "gen", common_mode="flood", common_per_yr=30.0, **hours(common_repair_h=30))
    pprel.set_data(net, "gen", failures_per_yr=50.0, **hours(repair_h=15.0))
    pprel.set_data(net, "ext_grid", short_outages_per_yr=20.0, **hours(short_outage_h=0.5))
    modes = [(40.0, 20.0, [name]) for name in "abc"]
    modes += [(25.0, 20.0, "ab"), (30.0, 30.0, "cg"), (50.0, 15.0, "g"), (20.0, 0.5, "s")]

    def short_mw(out):
        return np.array([8 - 3 * ("g" not in out) - 5 * len({*"abc"} - out) * ("s" not in out)])

    return net, modes, short_mw


def test_adequacy_with_the_network():
    net, modes, short_mw = corridor()
    result = pprel.run_adequacy(net, years=150)
    expected = long_run(modes, short_mw, 8760.0)
    assert all(agrees(result.system, name, x) for name, x in zip(INDICES, expected, strict=True))
    assert result.system["lole_h_se"] < 0.03 * expected[0]
    plate = long_run(modes, lambda out: short_mw(out - {*"abc"}), 8760.0)
    exact = pprel.run_adequacy(net, model="copper_plate").system
    assert exact[INDICES].tolist() == approx(plate)


@pytest.mark.parametrize("repairs", [True, False])
def test_short_term_by_both_methods(repairs):
    net, modes, short_mw = corridor(repairs=repairs)
    plc, edns_mw = within(modes, short_mw, 12, repairs=repairs)
    options = {"model": "dc", "lead_time_h": 12, "load_sigma": 0}
    result = pprel.run_short_term(net, gap=0, **options)
    assert result.system[["plc", "edns_mw"]].tolist() == approx([plc, edns_mw], rel=1e-4)
    sampled = pprel.run_short_term(net, method="monte_carlo", precision=0.05, **options)
    assert agrees(sampled.system, "plc", plc)
    named = set(zip(result.component["table"], result.component["name"], strict=True))
    assert {
        ("common_mode", "tower"),
        ("common_mode", "flood"),
        ("ext_grid", "short outage"),
    } <= named
    assert "common_mode 0 (flood) + common_mode 1 (tower)" in set(result.outage_set["outages"])


def test_like_units_in_different_groups_are_no_twins():
    net = new_net(2, sources=())
    line(net, 0, 1)
    pp.create_gens(net, [0, 0], 0.0, max_p_mw=5.0, slack=[True, False])
    load(net, 1, 4.0)
    pprel.set_data(net, "gen", failures_per_yr=200.0)
    pprel.set_data(net, "gen", 1, common_mode="pipe", common_per_yr=500.0)
    modes = [(200.0, 1, "a"), (200.0, 1, "b"), (500.0, 1, "b")]
    plc, _ = within(modes, lambda out: [4 - 5 * len({*"ab"} - out)], 5, repairs=False)
    result = pprel.run_short_term(net, model="dc", lead_time_h=5, load_sigma=0, gap=0)
    assert result.system["plc"] == approx(plc)


def test_a_group_of_buses_takes_their_loads():
    net = new_net(3)
    for bus in (1, 2):
        line(net, 0, bus)
        load(net, bus, bus)
    pprel.set_data(net, "bus", [1, 2], common_mode="fire", common_per_yr=87.6)
    system = pprel.run_short_term(net, model="dc", load_sigma=0).system
    assert system[["plc", "edns_mw"]].tolist() == approx(-np.expm1(-0.01) * np.array([1, 3]))
    with pytest.raises(pprel.InputError, match="'fire' has no rel_common_repair_h"):
        pprel.run_adequacy(net)


def test_a_switch_that_is_opened_by_plan_tells_its_line_from_a_twin():
    net = new_net(2)
    for _ in range(2):
        switch(net, 0, line(net, 0, 1, failures_per_yr=87.6))
    load(net, 1)
    for opened in range(2):
        plan = pd.DataFrame({f"switch.{opened}.closed": [False]})
        result = pprel.run_day_ahead(net, plan, model="dc", load_sigma=0)
        assert result.system["plc"] == approx(-np.expm1(-0.01))
