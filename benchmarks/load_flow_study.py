"""A long simulation of mv_oberrhein with load flow and an hourly profile, in calls of `runpp`."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
from timing import cpu_s, report

from pprel.data.typical import add_typical_data
from pprel.studies.monte_carlo import run_monte_carlo

YEARS = 100_000
TARGET_CALLS = 1_000


def synthetic_profile():
    """8,760 distinct hourly levels: a winter peak, an evening peak, lighter weekends and noise."""
    hour = np.arange(8760)
    season = 0.85 + 0.15 * np.cos(2 * np.pi * hour / 8760)
    day = 0.75 + 0.25 * np.cos(2 * np.pi * (hour - 18) / 24)
    week = np.where(hour // 24 % 7 < 5, 1.0, 0.85)
    load_pu = season * day * week * np.random.default_rng(0).normal(1, 0.03, len(hour))
    return pd.DataFrame({"load_pu": load_pu / load_pu.max()})


def main():
    net = pn.mv_oberrhein()
    plain = copy.deepcopy(net)
    pp.runpp(plain)
    runpp_s = cpu_s(lambda: pp.runpp(plain), repeats=25)
    add_typical_data(net)
    profile = synthetic_profile()

    def simulate(years):
        return run_monte_carlo(net, years=years, profiles=profile, progress=False)

    simulate(100)
    study_s = cpu_s(lambda: simulate(YEARS), repeats=1)
    report(
        f"mv_oberrhein, {YEARS:,} years with load flow and a synthetic hourly profile",
        measured=f"{study_s:.2f} s",
        baseline=f"{runpp_s * 1e3:.1f} ms for one runpp",
        ratio=f"{study_s / runpp_s:,.0f} runpp calls",
        target=f"at most {TARGET_CALLS:,}",
        met=study_s <= TARGET_CALLS * runpp_s,
    )


if __name__ == "__main__":
    main()
