"""The compiled tree pass and its screen against the general rule, on random radial nets."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from slow_set import cases
from small_nets import MVA_PER_KA, new_net

import pprel
from pprel.response.responder import Responder
from pprel.response.restoration import tree_pass
from pprel.studies.distribution.analytic import expectation


def random_feeders(seed):
    rng = np.random.default_rng(seed)
    buses = 28
    net = new_net(buses)
    ends = [
        (0 if bus < 4 else int(rng.integers(max(1, bus - 5), bus)), bus) for bus in range(1, buses)
    ]
    ties = seed % 3
    ends += [tuple(rng.choice(np.arange(1, buses), 2, replace=False)) for _ in range(ties)]
    count = len(ends)
    max_ka = rng.uniform(3, 15, count) / MVA_PER_KA
    pp.create_lines_from_parameters(net, *zip(*ends, strict=True), 1.5, 0.2, 0.1, 10, max_ka)
    net.line.loc[buses - 1 :, "in_service"] = False
    roles = ["breaker"] * 3 + list(rng.choice(["switch"] * 3 + ["fuse", "none"], count - 3))
    times_h = rng.choice([0.02, 0.5, 1.0, 3.0], count) if seed % 2 else np.ones(count)
    times_h[:3] = times_h[:3] if seed % 2 else 0.25
    pprel.set_data(
        net,
        "line",
        failures_per_yr=rng.uniform(0.1, 1, count),
        transients_per_km_yr=0.3,
        repair_h=rng.choice([0.8, 6], count),
        device_from=roles,
        switching_h=times_h,
        tie=~net.line.in_service,
    )
    pp.create_loads(net, range(1, buses), rng.uniform(0.05, 0.4, buses - 1))
    pp.create_sgens(net, rng.integers(1, buses, 3), 0.5)
    pprel.set_data(
        net, "load", customers=rng.integers(1, 50, buses - 1), cost_per_kw=2, cost_per_kwh=5
    )
    return net


@pytest.mark.parametrize("seed", cases(range(12), quick=[0, 1, 6, 9]))
def test_it_equals_the_general_rule(seed, monkeypatch):
    net = random_feeders(seed)
    options = {"power_flow": seed >= 6}
    if seed >= 9:
        options["profiles"] = pd.DataFrame({"load_pu": [0.4, 0.7, 1.0, 0.6]})
    general = pprel.run_analytic(net, **options)
    monkeypatch.setattr(tree_pass, "FEWEST_FAULTS", 0)
    answered = []
    weigh = expectation.weigh_ranges
    monkeypatch.setattr(
        expectation,
        "weigh_ranges",
        lambda study, weights, quick: (
            answered.append(quick.answers.sum()) or weigh(study, weights, quick)
        ),
    )
    quick = pprel.run_analytic(net, **options)
    assert answered[0] > 5
    for name in ("load", "element"):
        expected, found = (getattr(r, name).select_dtypes(float) for r in (general, quick))
        assert found.to_numpy() == approx(expected.to_numpy(), abs=1e-9)


def test_the_simulation_replays_it(monkeypatch):
    net = random_feeders(2)
    general = pprel.run_monte_carlo(net, years=50, power_flow=False).system
    monkeypatch.setattr(tree_pass, "FEWEST_FAULTS", 0)
    quick = pprel.run_monte_carlo(net, years=50, power_flow=False).system
    assert quick.to_numpy() == approx(general.to_numpy())


@pytest.mark.parametrize("seed", [0, 1, 2, 5])
def test_passing_over_dead_ends_changes_no_overlap(seed, monkeypatch):
    net = random_feeders(seed)
    pprel.set_data(net, "line", repair_h=150)
    quick = pprel.run_monte_carlo(net, years=6, power_flow=False).load
    monkeypatch.setattr(Responder, "_find_dead_end", lambda self, variant: None)
    general = pprel.run_monte_carlo(net, years=6, power_flow=False).load
    for name in ("interruptions", "momentary", "outage_h"):
        assert quick[name].to_numpy() == approx(general[name].to_numpy())
