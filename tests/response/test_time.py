"""What depends on the moment of a fault: long profiles, batteries, frequency, and overlaps."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from slow_set import cases
from small_nets import agrees, line, load, new_net, switch
from synthetic_grids import draw, write

import pprel
from pprel.response.event_tree import EventPath
from pprel.response.timeline import summarise
from pprel.studies.distribution.options import Method, StudyOptions
from pprel.studies.distribution.study import Study

pytestmark = pytest.mark.filterwarnings("ignore::pprel.DataWarning")
BREAKERS = {"device_from": "breaker", "device_to": "breaker"}


def outage_h(net, **options):
    return pprel.run_analytic(net, **options).load["outage_h"].to_numpy()


def wobble(steps, seed=0, size=0.1):
    return 1 + size * np.random.default_rng(seed).uniform(-1, 1, steps)


def day_shape(steps, peak_h, step_h=1.0):
    return 0.5 + 0.5 * np.cos((np.arange(steps) * step_h - peak_h) * np.pi / 12)


def window_max(series, steps):
    return np.max([np.roll(series, -lag) for lag in range(steps)], axis=0)


def helped_spur(mva):
    """Load 0 loses its line for 6 h. After 1 h it can share a line of `mva` with load 1."""
    net = new_net(4)
    line(net, 0, 1, rate=1.0, repair_h=6.0, device_from="breaker")
    line(net, 1, 2, device_from="switch")
    line(net, 0, 3, mva=mva, device_from="breaker")
    switch(net, 3, 2, et="b", closed=False)
    load(net, 2), load(net, 3)
    return net


@pytest.mark.parametrize("steps", [96, 960])
@pytest.mark.parametrize("cause", ["lost unit", "helping feeder", "reactive peak"])
def test_a_long_profile_finds_the_step_that_overloads_the_tie(cause, steps):
    net, flat = helped_spur(2.0), 0.7 * wobble(steps, 1)
    peak = 0.2 + 1.4 * day_shape(steps, 12) ** 4 * wobble(steps, 2)
    own, other, q_mvar, more = flat, 0.7 * wobble(steps, 3), np.zeros(steps), {}
    if cause == "lost unit":
        pp.create_sgen(net, 1, 1.0)
        own, more = peak, {"sgen.0.p_mw": 2 * peak}
    elif cause == "helping feeder":
        load(net, 0)  # it moves the system's peak to the night
        other, more = peak, {"load.2.p_mw": 9 * day_shape(steps, 0)}
    else:
        q_mvar = peak
    columns = {"load.0.p_mw": own, "load.0.q_mvar": q_mvar, "load.1.p_mw": other} | more
    overloaded = window_max(np.hypot(own + other, q_mvar), 7) > 2.0
    expected_h = 1 + 5 * overloaded.mean()
    assert 1.5 < expected_h < 5.5
    found_h = outage_h(net, profiles=pd.DataFrame(columns))[0]
    assert expected_h - 1e-9 <= found_h <= expected_h * (1.01 if steps > 128 else 1 + 1e-9)


@pytest.mark.parametrize("steps", cases([24, 480], quick=[24]))
def test_an_overlap_meets_the_load_that_a_lost_unit_was_hiding(steps):
    """At midday, one circuit carries the load only while the solar plant runs."""
    net = new_net(2)
    ends = BREAKERS | {"repair_law": "constant"}
    line(net, 0, 1, mva=1.0, parallel=2, rate=10.0, repair_h=3.0, **ends)
    load(net, 1)
    pp.create_sgen(net, 1, 1.0)
    pprel.set_data(net, "sgen", 0, failures_per_yr=20.0, repair_h=3.0, repair_law="constant")
    load_mw = 0.3 + 1.2 * day_shape(steps, 12) ** 2 * wobble(steps)
    options = {"profiles": pd.DataFrame({"load.0.p_mw": load_mw, "sgen.0.p_mw": 1.2 * load_mw})}
    share = (window_max(load_mw, 4) > 1.0).mean()
    expected_h = (10 * 10 + share * 2 * 10 * 20) * 3 * 3 / 8760
    assert outage_h(net, order=2, **options)[0] == approx(expected_h, rel=0.01)
    assert agrees(pprel.run_monte_carlo(net, years=6000, **options).system, "saidi_h", expected_h)


def varied_profile(net, steps, seed):
    """Each load peaks at its own hour, in P and in Q, and the plain sgens follow the sun."""
    rng, columns = np.random.default_rng([seed, 5]), {}
    for index, row in net.load.iterrows():
        for name in ("p_mw", "q_mvar"):
            shape = 0.3 + 0.8 * day_shape(steps, rng.uniform(0, 24))
            columns[f"load.{index}.{name}"] = row[name] * shape * rng.uniform(0.9, 1.1, steps)
    for index, row in net.sgen.iterrows():
        columns[f"sgen.{index}.p_mw"] = row["p_mw"] * day_shape(steps, 12) ** 2
    return pd.DataFrame(columns)


def step_by_step(study, fault):
    """Customer hours, with a plan for each start that is checked at every step of its window."""
    customers, hours = study.grid.loads.customers, []
    for step in range(len(study.profiles.factors)):
        incident = study.responder.incident_at(fault, step, EventPath())
        hours.append(customer_h(summarise(incident, 0.05, {}), fault, customers))
    return np.mean(hours)


def customer_h(timeline, fault, customers):
    total = 0.0
    for first, last, start_h, end_h, waits, *_ in timeline.outages.tolist():
        total += customers[first:last].sum() * max(end_h + waits * fault.repair_h - start_h, 0)
    return total


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_long_profile_is_no_better_than_planning_each_start(seed):
    net = write(draw(seed + 3, {"ties", "weak", "sgen"}))
    profile = varied_profile(net, 144 if seed % 2 else 72, seed)
    study = Study(net, StudyOptions(profiles=profile), Method("analytic"))
    fault, plans = study.responder.faults[0], study.responder.plans(0)
    each = [customer_h(t, fault, study.grid.loads.customers) for t in plans.timelines]
    expected = step_by_step(study, fault)
    assert expected * 0.995 <= plans.share @ each <= expected * (1.02 + plans.error)


def battery_island(mwh, repair_h=20.0, **cells):
    net = new_net(2)
    line(net, 0, 1, rate=1.0, repair_h=repair_h, **BREAKERS)
    load(net, 1)
    pp.create_storage(net, 1, 0.0, mwh, **{"min_p_mw": -2.0, "soc_percent": 100.0} | cells)
    pprel.set_data(net, "storage", 0, islanding=True)
    return net


def hours_to_empty(draw_mw, stored_mwh, size_mwh, starts_h, tick_h=1 / 48, until_h=300):
    """By start, ticking through an hourly profile."""
    stored, empty_h = np.full(len(starts_h), stored_mwh), np.full(len(starts_h), np.inf)
    for time_h in np.arange(tick_h / 2, until_h, tick_h):
        now_mw = draw_mw[(starts_h + time_h).astype(int) % len(draw_mw)]
        stored = np.minimum(stored - now_mw * tick_h, size_mwh)
        empty_h[(stored < 0) & np.isinf(empty_h)] = time_h
    return empty_h


@pytest.mark.parametrize("power_flow", cases([False, True], quick=[True]))
@pytest.mark.parametrize("charge_mw", cases([0.0, 0.4, 2.0], quick=[0.4]))
@pytest.mark.parametrize("steps", cases([24, 240], quick=[24]))
def test_a_battery_drains_and_recharges_along_the_profile(steps, charge_mw, power_flow):
    net = battery_island(8.0, max_p_mw=charge_mw, soc_percent=75.0)
    pp.create_sgen(net, 1, 1.0)
    load_mw = (0.2 + 0.6 * day_shape(steps, 19)) * wobble(steps)
    sun_mw = 1.5 * day_shape(steps, 12) ** 4
    starts_h = np.arange(1 / 8, steps, 1 / 4)
    empty_h = hours_to_empty(np.maximum(load_mw - sun_mw, -charge_mw), 6.0, 8.0, starts_h)
    expected_h = 20 * np.exp(-empty_h / 20).mean()
    profile = pd.DataFrame({"load.0.p_mw": load_mw, "sgen.0.p_mw": sun_mw})
    found_h = outage_h(net, profiles=profile, power_flow=power_flow)[0]
    assert found_h == approx(expected_h, rel=0.01 if steps == 24 else 0.03)


def test_the_simulation_drains_a_battery_from_the_moment_of_each_fault():
    net, day = battery_island(6.0), pd.Series([0.25] * 16 + [1.0] * 8)
    empty_h = hours_to_empty(day.to_numpy(), 6.0, 6.0, np.arange(1 / 8, 24, 1 / 4), until_h=30)
    sampled = pprel.run_monte_carlo(net, years=20_000, profiles=day, power_flow=False).system
    assert agrees(sampled, "saidi_h", 20 * np.exp(-empty_h / 20).mean())


@pytest.mark.parametrize(("charge_mw", "lasts"), [(1.0, True), (0.0, False)])
def test_a_battery_that_relieves_a_circuit_recharges_off_the_peak(charge_mw, lasts):
    """Each peak takes 4 h x 0.3 MW of its 2 MWh, and the repair spans three peaks."""
    net = new_net(2)
    ends = BREAKERS | {"repair_law": "constant"}
    line(net, 0, 1, mva=0.7, parallel=2, rate=1.0, repair_h=72.0, **ends)
    load(net, 1)
    pp.create_storage(net, 1, 0.0, 2.0, min_p_mw=-1.0, max_p_mw=charge_mw, soc_percent=100.0)
    pprel.set_data(net, "storage", 0, dispatchable=True)
    found_h = outage_h(net, profiles=pd.Series([0.3] * 20 + [1.0] * 4))[0]
    assert found_h == 0 if lasts else 2 * 30 < found_h < 2 * 48


@pytest.mark.parametrize("mwh", [15.0, 900.0])
def test_a_battery_can_fail_until_it_is_empty(mwh):
    net = battery_island(mwh)
    pprel.set_data(net, "storage", 0, failures_per_yr=30.0, repair_h=5.0)
    pprel.set_data(net, "storage", 0, repair_law="constant")
    pprel.set_data(net, "line", 0, repair_law="constant")
    options = {"power_flow": False}
    added_h = outage_h(net, order=2, **options)[0] - outage_h(net, **options)[0]
    # The two repairs overlap for 20 x 5 h^2, less what the empty battery has already lost.
    expected_h = 30 / 8760 * 5 * min(mwh, 20)
    assert added_h == approx(expected_h, rel=1e-6)
    sampled = pprel.run_monte_carlo(net, years=3000, **options).system
    assert agrees(sampled, "saidi_h", max(20 - mwh, 0) + expected_h)


def test_an_idle_dispatchable_battery_is_missed_during_a_fault():
    net = new_net(2)
    line(net, 0, 1, mva=0.7, parallel=2, rate=0.5, repair_h=10.0, **BREAKERS)
    load(net, 1)
    pp.create_storage(net, 1, 0.0, 9000.0, min_p_mw=-1.0, soc_percent=100.0)
    pprel.set_data(net, "storage", 0, dispatchable=True, failures_per_yr=3.0, repair_h=40.0)
    expected_h = (2 * 0.5 * 10 * 3 * 40 + (0.5 * 10) ** 2 * 2 / 2) / 8760
    assert outage_h(net, order=2)[0] == approx(expected_h, rel=0.01)


def test_a_standby_can_fail_to_start_in_an_overlap():
    """It starts in no time, so only its refusals leave the load off while both circuits are."""
    net = new_net(2)
    line(net, 0, 1, parallel=2, rate=6.0, repair_h=15.0, switching_h=1e-4, **BREAKERS)
    load(net, 1)
    pp.create_sgen(net, 1, 0.0, max_p_mw=2.0)
    pprel.set_data(net, "sgen", 0, islanding=True, start_h=1e-4, p_fail_start=0.25)
    expected_h = 0.25 * (6 * 15) ** 2 / 8760
    assert outage_h(net, order=2, power_flow=False)[0] == approx(expected_h, rel=0.01)
    sampled = pprel.run_monte_carlo(net, years=20_000, power_flow=False).system
    assert agrees(sampled, "saidi_h", expected_h * (8760 / 8850) ** 2)


@pytest.mark.parametrize("power_flow", [False, True])
@pytest.mark.parametrize("steps", [24, 600])
def test_frequency_is_judged_at_the_moment_of_the_fault(steps, power_flow):
    """The set gives 10 MW / 4 % / 50 Hz = 5 MW a hertz, so a loss of over 2.5 MW trips it."""
    net = new_net(3, sources=())
    pp.create_gen(net, 0, 0.0, slack=True, max_p_mw=10.0)
    pprel.set_data(net, "gen", 0, droop=0.04, f_trip_hz=49.5, reconnect_h=0.25)
    line(net, 0, 1, rate=1.0, repair_h=9.0, device_from="breaker")
    line(net, 0, 2, device_from="breaker")
    pp.create_sgen(net, 1, 1.0)
    load(net, 2, 6.0)
    wind_mw = 4 * day_shape(steps, 3) * wobble(steps)
    options = {"profiles": pd.DataFrame({"sgen.0.p_mw": wind_mw}), "power_flow": power_flow}
    share = (wind_mw > 2.5).mean()
    assert pprel.run_analytic(net, **options).system["saifi"] == approx(share)
    assert agrees(pprel.run_monte_carlo(net, years=4000, **options).system, "saifi", share)


def shared_tie(mva, loads):
    """Loads lose their line for 6 h. After 1 h they can share a tie."""
    net = new_net(3)
    line(net, 0, 1, rate=1.0, repair_h=6.0, device_from="breaker", device_to="switch")
    line(net, 0, 2, mva=mva, device_from="breaker")
    switch(net, 2, 1, et="b", closed=False)
    for _ in range(loads):
        load(net, 1)
    return net


@pytest.mark.parametrize("steps", cases([120, 168, 2000], quick=[120]))
def test_a_long_profile_keeps_the_order_of_the_priorities(steps):
    net, rng = shared_tie(2.2, loads=4), np.random.default_rng(steps)
    pprel.set_data(net, "load", priority=[1, 2, 3, 4], customers=[1, 1, 1, 100])
    load_mw = [
        (0.3 + 0.5 * day_shape(steps, rng.uniform(0, 8))) * rng.uniform(0.6, 1.3, steps)
        for _ in range(4)
    ]
    expected_h = np.zeros(4)
    for start in range(steps):
        window, carried_mw = (start + np.arange(7)) % steps, 0
        for k, p_mw in enumerate(load_mw):
            fits = (carried_mw + p_mw[window]).max() <= 2.2
            carried_mw = carried_mw + fits * p_mw[window]
            expected_h[k] += (1 if fits else 6) / steps
    profile = pd.DataFrame({f"load.{k}.p_mw": p_mw for k, p_mw in enumerate(load_mw)})
    assert outage_h(net, profiles=profile) == approx(expected_h, rel=0.015)


@pytest.mark.parametrize("seed", cases(range(6), quick=[0]))
def test_a_rare_coincidence_that_is_no_peak_overloads_the_tie(seed):
    net, rng, steps = shared_tie(3.0, loads=2), np.random.default_rng(seed), 2000
    load(net, 0), load(net, 0)
    pprel.set_data(net, "load", priority=[2, 1, 1, 1])
    load_mw = rng.uniform(1.2, 6, (4, steps))
    load_mw[0] = rng.uniform(0.2, 2, steps)
    load_mw[1] = 2.2 - load_mw[0] - rng.uniform(0, 0.2, steps)
    load_mw[:, rng.choice(steps, 20, replace=False)] = [[1.6], [1.6], [3], [3]]
    expected_h = 1 + 5 * (window_max(load_mw[0] + load_mw[1], 7) > 3).mean()
    profile = pd.DataFrame({f"load.{k}.p_mw": p_mw for k, p_mw in enumerate(load_mw)})
    assert outage_h(net, profiles=profile)[0] == approx(expected_h, rel=1e-3)


@pytest.mark.parametrize("repair_h", cases([4.0, 24.0], quick=[24.0]))
@pytest.mark.parametrize("days", cases([1, 3, 10], quick=[1, 3]))
def test_a_unit_that_a_dip_trips_is_missed_only_until_it_is_back(days, repair_h):
    """Without it, the feeder is overloaded from 0 to 6 h: so by faults from 23:30 to 6:00."""
    net = new_net(3)
    net.ext_grid[["s_sc_max_mva", "rx_max"]] = 200.0, 0.1
    line(net, 0, 1, rate=1.0, repair_h=repair_h, device_from="breaker")
    line(net, 0, 2, mva=2.0, device_from="breaker")
    load(net, 2, 3.0)
    pp.create_sgen(net, 2, 2.0, sn_mva=3.0, k=1.2)
    pprel.add_gabarit(net, "weak", vm_pu=[0.8], duration_s=[1.0])
    pprel.set_data(net, "sgen", gabarit="weak", reconnect_h=0.5)
    load_mw = np.tile([3.0] * 6 + [1.0] * 18, days) * wobble(24 * days)
    system = pprel.run_analytic(net, profiles=pd.DataFrame({"load.0.p_mw": load_mw})).system
    assert system[["saifi", "saidi_h"]].tolist() == approx([6.5 / 24, 0.5 * 6.5 / 24])


@pytest.mark.parametrize("steps", cases([500, 8760], quick=[500]))
def test_redispatch_counts_at_every_start_of_a_long_profile(steps):
    """One circuit's 5 MW and the unit's 3 MW hold the load up to 8 MW."""
    net = new_net(2)
    line(net, 0, 1, mva=5.0, parallel=2, rate=0.5, repair_h=4.0, **BREAKERS)
    load(net, 1)
    pp.create_sgen(net, 1, 0.0, max_p_mw=3.0, min_p_mw=0.0)
    pprel.set_data(net, "sgen", dispatchable=True)
    load_mw = (3 + 6 * day_shape(steps, 18)) * wobble(steps)
    found_h = outage_h(net, profiles=pd.DataFrame({"load.0.p_mw": load_mw}))[0]
    assert found_h == approx(4 * (window_max(load_mw, 5) > 8).mean(), rel=0.01)
