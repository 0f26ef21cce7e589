"""A long simulation of mv_oberrhein with load flow and an hourly profile, in calls of `runpp`."""

import pandapower.networks as pn
from synthetic import hourly_profile
from timing import QUICK, cpu_s, report, runpp_s

from pprel.data.typical.fill import add_typical_data
from pprel.studies.distribution.monte_carlo.run import run_monte_carlo

YEARS = 1_000 if QUICK else 100_000
TARGET_CALLS = 300


def main():
    net = pn.mv_oberrhein()
    unit_s = runpp_s(net)
    add_typical_data(net)
    profile = hourly_profile()

    def simulate(years):
        return run_monte_carlo(net, years=years, profiles=profile, progress=False)

    simulate(100)
    study_s = cpu_s(lambda: simulate(YEARS), repeats=1)
    report(
        f"mv_oberrhein, {YEARS:,} years with load flow and a synthetic hourly profile",
        measured=f"{study_s:.2f} s",
        baseline=f"{unit_s * 1e3:.1f} ms for one runpp",
        ratio=f"{study_s / unit_s:,.0f} runpp calls",
        target=f"at most {TARGET_CALLS:,}",
        met=study_s <= TARGET_CALLS * unit_s,
    )


if __name__ == "__main__":
    main()
