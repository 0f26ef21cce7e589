"""The figures that docs/validation.md sets beside those of Megdiche 2004.

Name any of `PARTS` to run those alone.
"""

import sys
from functools import partial

import pprel
from pprel.networks import lv_grid, lv_grid_profile, mv_feeder, standby_generator
from pprel.response import TwoTrials

# The source counts every loss of voltage, and runs no load flow on these two networks.
AS_PUBLISHED = {"sustained_after_min": 0, "power_flow": False}
MV_YEARS = 20_000


def show(label, result):
    system, words = result.system, []
    for name in ("saifi", "saidi_h"):
        error = f" ± {system[f'{name}_se']:.4f}" if f"{name}_se" in system else ""
        words.append(f"{name} {system[name]:.4f}{error}")
    print(f"{label:42}", *words, flush=True)


def standby():
    for operator in ("textbook", "search"):
        result = pprel.run_analytic(standby_generator(), operator=operator, **AS_PUBLISHED)
        show(f"Standby generator, {operator}", result)


def search():
    show("Exact search", pprel.run_analytic(mv_feeder(), operator="search", **AS_PUBLISHED))


def simulated():
    result = pprel.run_monte_carlo(mv_feeder(), years=MV_YEARS, operator="search", **AS_PUBLISHED)
    show("Exact search, simulated", result)


def two_trials(**variant):
    """The source studies the cogeneration with this operator."""
    result = pprel.run_analytic(mv_feeder(**variant), operator=TwoTrials(), **AS_PUBLISHED)
    show(f"Two trials {variant or ''}", result)


def lv(case):
    net = lv_grid(case)
    pprel.set_data(net, "switch", p_refuse=0)  # 0.05 %, but most of the states to solve
    load = pprel.run_analytic(net, profiles=lv_grid_profile(case), sustained_after_min=0).load
    customers, priority = net.load["rel_customers"], net.load["rel_priority"]
    sums = load[["interruptions", "outage_h"]].mul(customers, axis=0).groupby(priority).sum()
    print(f"LV case {case}\n{sums.div(customers.groupby(priority).sum(), axis=0)}", flush=True)


def machines():
    """Trips for a fault in the middle of a line, averaged over the lines' length."""
    for case in (1, 3):
        net = lv_grid(case)
        km = net.line["length_km"][net.line["length_km"] > 0.001]
        for kind in ("3ph", "1ph"):
            traces = (
                pprel.trace_fault(net, "line", k, kind=kind, power_flow=False) for k in km.index
            )
            trips = [trace.units.query("table == 'gen'")["tripped"].sum() for trace in traces]
            print(f"LV case {case}, {kind}: {km @ trips / km.sum():.2f} machines trip", flush=True)


PARTS = {
    "standby": standby,
    "search": search,
    "simulated": simulated,
    "two_trials": two_trials,
    "parallel": partial(two_trials, dg="parallel"),
    "one_tie": partial(two_trials, ties=["E1"]),
    "backup": partial(two_trials, dg="backup", ties=["E1"]),
    **{f"lv{case}": partial(lv, case) for case in (1, 2, 3)},
    "machines": machines,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
