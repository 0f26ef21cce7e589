"""One small result of every kind, from synthetic data whose names look like markup and formulas."""

from functools import cache

import numpy as np
import pandas as pd
from small_nets import built_once, tied_feeder

import pprel
from pprel import incidents, planning
from pprel.data.register import read_data

MARKUP, FORMULA = "<b>A&B</b>", "=SUM(A1)"


@built_once
def odd_net():
    net = tied_feeder()
    net.line["name"] = [MARKUP, FORMULA, "$x^$", "</script><script>throw 1</script>"]
    net.load["name"] = [MARKUP, FORMULA, "Mill"]
    net.load.index = [7, 3, 12]
    pprel.set_data(net, "line", [1, 2], failures_per_yr=[0.2, 0.03], repair_h=4.0)
    pprel.set_data(net, "line", [0, 1, 2], age_yr=18, life_yr=30, hazard="ocnasu_line")
    pprel.set_data(net, "line", [0, 1, 2], corrective_cost=15_000, replacement_cost_per_km=6_000)
    return net


@built_once
def grid():
    net = pprel.networks.three_bus()
    net.bus["name"] = [MARKUP, FORMULA, "Mill"]
    pprel.set_data(net, "line", repair_h=200.0)
    return net


@cache
def log():
    rng = np.random.default_rng(0)
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 730 * 24, 40), "h")
    columns = {
        "start": start,
        "end": start + pd.to_timedelta(rng.integers(10, 300, 40), "min"),
        "customers": rng.integers(1, 4, 40),
        "repair_h": rng.uniform(5, 9, 40),
        "cause": rng.choice([MARKUP, FORMULA], 40),
        "element": rng.choice([MARKUP, FORMULA], 40),
    }
    return incidents.read_log(pd.DataFrame(columns), timezone="Europe/Paris")


def _variants():
    better = odd_net()
    pprel.set_data(better, "line", 1, repair_h=2.0)
    return {MARKUP: odd_net(), FORMULA: better}


def _problems():
    net = odd_net()
    net.switch["rel_role"] = net.switch["rel_role"].astype(object)
    net.switch.loc[[1, 2], "rel_role"] = [MARKUP, FORMULA]
    return pprel.check(net)


QUICK = {"power_flow": False}
BUILDERS = {
    "analytic": lambda: pprel.run_analytic(odd_net(), **QUICK),
    "simulation": lambda: pprel.run_monte_carlo(odd_net(), years=100, log=True, **QUICK),
    "comparison": lambda: pprel.compare(_variants(), years=200, **QUICK),
    "trace": lambda: pprel.trace_fault(odd_net(), "line", 0, **QUICK),
    "short_term": lambda: pprel.run_short_term(grid(), model="dc"),
    "day_ahead": lambda: pprel.run_day_ahead(
        grid(), pd.DataFrame({"load_pu": [0.6, 1.0, 0.8]}), model="copper_plate"
    ),
    "adequacy": lambda: pprel.run_adequacy(grid(), years=30),
    "ageing": lambda: planning.run_ageing(odd_net(), horizon_yr=15, **QUICK),
    "maintenance": lambda: planning.plan_maintenance(odd_net(), horizon_yr=15, **QUICK),
    "switches": lambda: planning.plan_switches(odd_net(), count=2, **QUICK),
    "design": lambda: planning.design_redundancy(
        pd.DataFrame(
            {"subsystem": MARKUP, "version": [FORMULA, "b"], "capacity_mw": [60, 100]}
            | {"availability": [0.95, 0.9], "cost": [3, 4]}
        ),
        {100: 6570, 70: 2190},
        max_units=4,
    ),
    "log": log,
    "description": lambda: incidents.describe_log(log()),
    "factors": lambda: incidents.factor_analysis(log()),
    "arrivals": lambda: incidents.fit_arrivals(log()),
    "goodness": lambda: incidents.goodness_of_fit(log(), samples=199),
    "calibration": lambda: incidents.calibrate(odd_net(), log()),
    "forecast": lambda: incidents.forecast(odd_net(), years=300, **QUICK),
    "observed": lambda: incidents.observed_indices(log(), customers=3),
    "check": _problems,
    "register": lambda: read_data(
        odd_net(), pd.DataFrame({"name": [MARKUP, FORMULA], "repair_h": 5}), table="line"
    ),
}
# How many each page has.
PICTURES = {
    "analytic": 2, "simulation": 4, "comparison": 2, "trace": 1, "short_term": 3, "day_ahead": 5,
    "adequacy": 4, "ageing": 2, "maintenance": 2, "switches": 1, "design": 1, "log": 1,
    "arrivals": 1, "forecast": 3,
}  # fmt: skip
NETS = dict.fromkeys(["short_term", "day_ahead", "adequacy"], grid)


@cache
def result(kind):
    return BUILDERS[kind]()
