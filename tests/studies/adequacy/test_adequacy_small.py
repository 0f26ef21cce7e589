"""Adequacy of synthetic nets, against hand calculations and the listing of every state."""

import itertools
import pickle
import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import reindex_buses
from pytest import approx
from small_nets import agrees, line, load, new_net

import pprel
from pprel.sampling.laws import Law
from pprel.solvers.dispatch import Dispatcher, Point
from pprel.studies.adequacy import run_adequacy
from pprel.studies.adequacy.blocks import NetworkBlocks
from pprel.studies.adequacy.history import draw_history, make_chains
from pprel.studies.adequacy.problem import compile_problem
from pprel.studies.adequacy.sample import Block, Sample

INDICES = ["lole_h", "eens_mwh", "lolf"]


def unit(net, bus, max_p_mw, rate=None, repair_h=219.0, table="gen", **rel):
    """At the default repair time, 10 failures a year give an unavailability of 0.2."""
    index = getattr(pp, f"create_{table}")(net, bus, p_mw=0.0, max_p_mw=max_p_mw, min_p_mw=0.0)
    if rate:
        pprel.set_data(net, table, index, failures_per_yr=rate, repair_h=repair_h, **rel)
    return index


def plant(sizes_mw, load_mw):
    net = new_net(1, sources=())
    for size_mw in sizes_mw:
        unit(net, 0, size_mw, 10.0)
    net.gen.loc[0, "slack"] = True
    load(net, 0, load_mw)
    return net


def listed(capacity_mw, load_mw, step_h, q=0.2, per_h=10 / 8760):
    """LOLE, EENS and LOLF from every state of the units; capacities by step and unit."""
    indices = np.zeros(3)
    for up in map(np.array, itertools.product([0, 1], repeat=capacity_mw.shape[1])):
        short_mw = load_mw - capacity_mw @ up
        lost = short_mw > 1e-9
        fatal = (short_mw[:, None] + capacity_mw * up > 1e-9)[~lost].sum()
        begun = fatal * per_h * step_h + (lost & ~np.roll(lost, 1)).sum()
        chance = np.where(up, 1 - q, q).prod()
        indices += chance * np.array([lost.sum() * step_h, short_mw[lost].sum() * step_h, begun])
    return indices


@pytest.fixture(scope="module")
def spur():
    """Bus 7, with 2 MW and a firm source, feeds 8 MW at bus 3 over two 5 MW circuits."""
    net = new_net(2)
    line(net, 0, 1, rate=10.0, repair_h=219.0, mva=5.0, parallel=2)
    load(net, 0, 2.0)
    load(net, 1, 8.0)
    net.bus["name"] = ["source", "<b>town</b>"]
    reindex_buses(net, {0: 7, 1: 3})
    return net


def test_two_units_by_hand():
    net = plant([10.0, 10.0], 10.0)
    result = run_adequacy(net, model="copper_plate")
    # A load that equals the capacity is served, so both units must be out.
    assert result.system[["plc", *INDICES]].tolist() == approx([0.04, 350.4, 3504, 0.04 * 80])
    assert result.system["lole_h_se"] == 0
    assert net.res_rel_system.loc[0, "lole_h"] == result.system["lole_h"]
    assert "350.4" in result.summary()


@pytest.mark.parametrize("seed", range(3))
def test_wind_derating_and_planned_outages_match_a_listing(seed):
    rng, steps = np.random.default_rng(seed), 40
    sizes_mw = rng.uniform(5, 20, 4)
    net = plant(sizes_mw, 45.0)
    for _ in range(2):
        unit(net, 0, 15.0, 10.0, table="sgen", renewable=True)
    wind_mw, load_pu = rng.uniform(0, 15, steps), rng.uniform(0.4, 1, steps)
    on, derated_mw = np.arange(steps) % 20 > 6, np.where(np.arange(steps) < 15, 3.3, sizes_mw[2])
    columns = {"gen.1.in_service": on, "gen.2.max_p_mw": derated_mw, "load_pu": load_pu}
    profiles = pd.DataFrame(
        columns | {"sgen.0.p_mw": wind_mw, "sgen.1.p_mw": np.roll(wind_mw, seed)},
        index=pd.date_range("2030-01-01", periods=steps, freq="30min"),
    )
    capacity_mw = np.column_stack(
        np.broadcast_arrays(
            sizes_mw[0], sizes_mw[1] * on, derated_mw, sizes_mw[3], wind_mw, np.roll(wind_mw, seed)
        )
    )
    expected = listed(capacity_mw, 45 * load_pu, 0.5)
    exact = run_adequacy(net, profiles=profiles, model="copper_plate")
    assert exact.system[INDICES].to_numpy() == approx(expected, rel=1e-9)
    sampled = run_adequacy(net, profiles=profiles, model="copper_plate", years=20_000, seed=seed)
    assert all(agrees(sampled.system, *pair) for pair in zip(INDICES, expected, strict=True))


def test_a_rounded_table_states_bounds_that_hold():
    sizes_mw = np.random.default_rng(4).uniform(5, 20, 19)
    result = run_adequacy(plant(sizes_mw, 170.0), model="copper_plate")
    capacity_mw, chance = np.zeros(1), np.ones(1)
    for size_mw in sizes_mw:
        capacity_mw, chance = np.r_[capacity_mw, capacity_mw + size_mw], np.kron([0.2, 0.8], chance)
    bounds = re.search(r"LOLE lies between (\S+) and (\S+) h", " ".join(result.assumptions["text"]))
    assert float(bounds[1]) <= 8760 * chance[capacity_mw < 170].sum() <= float(bounds[2])
    assert 0 < result.run["rounding_mw"] < 0.01


@pytest.mark.parametrize(
    ("law", "shape"), [("exponential", 1), ("constant", 1), ("weibull", 0.7), ("lognormal", 0.8)]
)
def test_repairs_follow_their_law_from_a_steady_start(law, shape):
    chains = make_chains(np.array([87.6]), np.array([100.0]), [law], np.array([float(shape)]))
    first, time_h, _ = draw_history(chains, 6000.0, 8000, seed=0, block=0)
    starts = first[:-1]
    down = time_h[starts] == 0
    own = Law(law, 100.0, shape)
    assert down.mean() == approx(0.5, abs=0.02)
    # What is left of a repair under way has the mean of renewal theory.
    assert time_h[starts[down] + 1].mean() == approx(own.mean_square_h2() / 200, rel=0.08)
    repair_h = time_h[starts + 3] - time_h[starts + 2]
    assert np.minimum(repair_h, 120).mean() == approx(own.capped_mean_h(120.0), rel=0.03)


def test_a_spur_by_hand(spur):
    result = run_adequacy(spur, precision=0.04)
    expected = [0.36 * 8760, (0.32 * 3 + 0.04 * 8) * 8760, 0.64 * 20]
    for name, value in zip(INDICES, expected, strict=True):
        assert agrees(result.system, name, value)
        assert agrees(result.bus.loc[3], name, value)
        assert 0 < 1.96 * result.system[f"{name}_se"] <= 0.04 * result.system[name]
        assert result.bus.loc[7, name] == 0
    assert "&lt;b&gt;town" in result._repr_html_()
    assert run_adequacy(spur, model="copper_plate").system["lole_h"] == 0
    assert "res_rel_bus" not in spur


def test_errors_match_the_scatter_between_seeds():
    rng, runs = np.random.default_rng(0), []
    for _ in range(300):
        plate, extra = rng.exponential(size=(2, 400, 3))
        part = rng.random((400, 3))
        bus = np.stack([plate * part, plate * (1 - part) + 0.5 * extra], axis=1)
        sample = Sample(2, np.ones(3))
        sample.add(Block(bus.sum(axis=1), plate, bus, {}))
        runs.append([np.vstack(pair) for pair in zip(sample.system(), sample.bus(), strict=True)])
    value, se = np.transpose(runs, (1, 2, 0, 3)).reshape(2, 3, -1)
    assert value.mean(axis=1) == approx([1.5, 0.5, 1.0], abs=0.005)
    assert se.mean(axis=1) == approx(value.std(axis=1), rel=0.1)


@pytest.mark.parametrize("by_load", [False, True])
def test_the_shortcuts_change_nothing(by_load):
    """A mesh with a phase shifter, a failing bus and wind, against the solver at every moment."""
    rng, steps = np.random.default_rng(3), 10
    net = new_net(4, sources=())
    for a, b in [(0, 1), (1, 2), (2, 0), (2, 3)]:
        line(net, a, b, rate=200.0, repair_h=6.0, mva=rng.uniform(9, 14))
    net.line["x_ohm_per_km"] = rng.uniform(1, 3, 4)
    pp.create_transformer_from_parameters(net, 1, 3, 10, 20, 20, 0, 5, 0, 0, shift_degree=2)
    for bus, size_mw in [(0, 12.0), (0, 12.0), (3, 7.5)]:
        unit(net, bus, size_mw, 200.0, 6.0)
    net.gen.loc[0, "slack"] = True
    unit(net, 2, 6.0, table="sgen")
    pprel.set_data(net, "sgen", 0, renewable=True)
    pprel.set_data(net, "bus", 3, failures_per_yr=100.0, repair_h=3.0)
    for bus in (1, 2, 3):
        load(net, bus, 8.0)
    profiles = pd.DataFrame({"load_pu": rng.uniform(0.3, 1, steps)})
    profiles["sgen.0.p_mw"] = rng.uniform(0, 6, steps)
    profiles["line.1.in_service"] = np.arange(steps) < 7
    if by_load:
        profiles["load.0.p_mw"] = rng.uniform(0, 10, steps)
    problem, years = compile_problem(net, profiles, "dc"), 12
    schedule = problem.schedule
    dispatcher = Dispatcher(schedule.system)

    def shed_mw(out, step):
        point = Point(
            schedule.available_mw[step], np.zeros(4), schedule.load_p_mw[step], np.zeros(3)
        )
        by_bus = dispatcher.case({*out, *schedule.planned[step]}).shedding(point).shed_mw
        return np.r_[by_bus.sum(), by_bus]

    first, time_h, chain = draw_history(problem.chains, float(steps), years, 5, 2)
    expected = np.zeros((years, 4, 3))
    for year, own in enumerate(itertools.starmap(slice, itertools.pairwise(first))):
        for start_h, end_h in itertools.pairwise(np.union1d(time_h[own], np.arange(steps + 1))):
            changes = np.bincount(chain[own][time_h[own] <= start_h])
            out = problem.failing[np.flatnonzero(changes % 2)]
            if start_h == 0:
                before = shed_mw(out, steps - 1)
            now, length_h = shed_mw(out, int(start_h)), end_h - start_h
            begun = (now > 0) & (before == 0)
            expected[year] += np.column_stack([(now > 0) * length_h, now * length_h, begun])
            before = now
    block = pickle.loads(pickle.dumps(NetworkBlocks(problem)))(5, 2, years)
    assert expected[:, 0, 2].sum() > 5
    assert block.system == approx(expected[:, 0], abs=1e-4)
    assert block.bus == approx(expected[:, 1:], abs=1e-4)
    assert block.counts["solves"] < dispatcher.counts["solves"] / 2


def test_a_seed_repeats_and_a_longer_run_extends_it(spur):
    short, longer, other = (
        run_adequacy(spur, years=years, seed=seed).years for years, seed in [(5, 1), (9, 1), (5, 2)]
    )
    assert short.equals(longer[:5])
    assert not short.equals(other)


def test_a_run_with_no_loss_claims_no_precision():
    net = plant([10.0], 5.0)
    unit(net, 0, 5.0)
    with pytest.warns(pprel.PrecisionWarning, match="after 300 years"):
        result = run_adequacy(net, max_years=300)
    assert np.isnan(result.run["precision_reached"])
    assert "zeros are not exact" in " ".join(result.assumptions["text"])


def test_too_many_wind_farms_are_simulated():
    net = plant([10.0], 12.0)
    pp.create_sgens(net, [0] * 22, 1.0, max_p_mw=1.0)
    pprel.set_data(net, "sgen", renewable=True, failures_per_yr=10.0, repair_h=219.0)
    wind_mw = np.random.default_rng(0).random((30, 22))
    profiles = pd.DataFrame(wind_mw, columns=[f"sgen.{k}.p_mw" for k in range(22)])
    result = run_adequacy(net, profiles=profiles, model="copper_plate", precision=0.2)
    assert result.run["method"] == "monte_carlo"
    assert "Too many units" in result.summary()
    with pytest.raises(pprel.InputError, match="Too many units"):
        run_adequacy(net, profiles=profiles, model="copper_plate", method="exact")


@pytest.mark.parametrize(
    "bad", [{"model": "ac"}, {"method": "exact"}, {"precision": 0}, {"years": 0}, {"seed": -1}]
)
def test_bad_options_leave_the_net_alone(bad):
    net = new_net(1)
    with pytest.raises(pprel.InputError, match=next(iter(bad))):
        run_adequacy(net, **bad)
    assert not [key for key in net if key.startswith("res_rel_")]
