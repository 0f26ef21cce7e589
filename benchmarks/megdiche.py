"""The two simulations of Megdiche 2004, in units of one `runpp` measured in the same run.

`--years 0.02` simulates that share of each study's years. Responses are worked out once and kept,
so a short run costs more a year than the full one: the estimate beside it is an upper bound.
"""

import argparse
import copy
import cProfile
import pstats
import time

from timing import QUICK, peak_mb, report, runpp_s

import pprel
from pprel.networks import lv_grid, lv_grid_profile, mv_feeder

MOST_GB = 1.0


def studies():
    """By name: the title, the net, the options, the years and the target in units."""
    exact_search = {"operator": "search", "power_flow": False, "sustained_after_min": 0}
    return {
        "mv": ("MV feeder, with the search", mv_feeder(), exact_search, 1_000_000, 2000),
        "lv": ("LV grid, case 1", lv_grid(1), {"profiles": lv_grid_profile(1)}, 2000, 6000),
    }


def measure(study, share, unit_s, profiler):
    title, net, options, full_years, target = study
    years = max(round(share * full_years), 1)
    sure = copy.deepcopy(net)
    pprel.set_data(sure, "switch", p_refuse=0)
    pprel.run_monte_carlo(
        sure, years=1, progress=False, **options | {"profiles": False}
    )  # compiles
    if profiler:
        profiler.enable()
    start_s = time.process_time()
    result = pprel.run_monte_carlo(net, years=years, progress=False, **options)
    spent_s = time.process_time() - start_s
    if profiler:
        profiler.disable()
    units = spent_s / unit_s
    full_units = units * max(full_years / years, 1)
    peak_gb = peak_mb() / 1000
    report(
        f"{title}: {years:,} of {full_years:,} years",
        measured=f"{spent_s:.1f} s and {peak_gb:.2f} GB; {result.run['failures']:,} failures, "
        f"{result.run['overlaps']:,} overlaps, SAIDI {result.system['saidi_h']:.2f} h",
        baseline=f"{unit_s * 1000:.0f} ms for one runpp",
        ratio=f"{units:,.0f} units" + f"; in full at most {full_units:,.0f}" * (years < full_years),
        target=f"at most {target:,} units in full, under {MOST_GB:g} GB",
        met=full_units <= target and peak_gb < MOST_GB,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--years",
        type=float,
        default=0.002 if QUICK else 1.0,
        help="share of the years to simulate",
    )
    parser.add_argument("--only", choices=["mv", "lv"])
    parser.add_argument("--profile", action="store_true", help="show where the time goes")
    args = parser.parse_args()
    unit_s = runpp_s(mv_feeder())
    for name, study in studies().items():
        if args.only in (None, name):
            profiler = cProfile.Profile() if args.profile else None
            measure(study, args.years, unit_s, profiler)
            if profiler:
                pstats.Stats(profiler).strip_dirs().sort_stats("cumtime").print_stats(35)


if __name__ == "__main__":
    main()
