"""The simulation of RBTS Bus 2 against a floor: the least work that any simulation of it does.

The floor draws each failure and its repair, adds stored effects to the loads, and keeps yearly
totals. It knows no overlapping outages and no standard errors.
"""

import numba
import numpy as np
from timing import QUICK, cpu_s, report

from pprel.networks import rbts_bus2
from pprel.studies.distribution.monte_carlo.run import run_monte_carlo

YEARS, FLOOR_YEARS = (100_000, 500_000) if QUICK else (1_000_000, 5_000_000)
TARGET, GOAL = 10, 3


@numba.njit
def floor(rng, years, rate_below, repair_h, waits, switched):
    """`waits` and `switched` give, for each failure, the range of loads that it affects so."""
    loads = switched.max()
    interruptions, outage_h, yearly_h = np.zeros(loads), np.zeros(loads), np.zeros(years)
    failures_per_yr = rate_below[-1]
    now_yr = rng.standard_exponential() / failures_per_yr
    while now_yr < years:
        failure = np.searchsorted(rate_below, failures_per_yr * rng.random())
        drawn_h = repair_h[failure] * rng.standard_exponential()
        for load in range(switched[failure, 0], switched[failure, 1]):
            lasts_h = drawn_h if waits[failure, 0] <= load < waits[failure, 1] else 1.0
            interruptions[load] += 1
            outage_h[load] += lasts_h
            yearly_h[int(now_yr)] += lasts_h
        now_yr += rng.standard_exponential() / failures_per_yr
    return interruptions, outage_h, yearly_h


def stored_effects(net):
    """Case A's failures: a main one interrupts its feeder, and any other one load."""
    laterals = net.line.loc[net.switch.element[net.switch.rel_role == "fuse"]]
    mains = net.line.drop(laterals.index)
    feeder = net.bus.name.str.split(".").str[0]
    tees = laterals.from_bus.to_numpy()  # one lateral a load, in the loads' order
    rates = (net.line.length_km * net.line.rel_failures_per_km_yr).to_dict()

    def span(chosen):
        return np.flatnonzero(chosen)[[0, -1]] + [0, 1]

    rows = [
        (rates[line], 5.0, span(tees == bus), span(feeder[tees] == feeder[bus]))
        for line, bus in mains.to_bus.items()
    ]
    for load, (line, bus) in enumerate(laterals.to_bus.items()):
        alone = (load, load + 1)
        rows.append((rates[line], 5.0, alone, alone))
        for trafo in net.trafo[net.trafo.hv_bus == bus].itertuples():
            rows.append((trafo.rel_failures_per_yr, trafo.rel_repair_h, alone, alone))
    rate, repair_h, waits, switched = map(np.array, zip(*rows, strict=True))
    return np.cumsum(rate), repair_h, waits, switched


def main():
    net = rbts_bus2()
    effects, rng = stored_effects(net), np.random.default_rng(0)
    outage_h = floor(rng, YEARS, *effects)[1] / YEARS
    floor_saidi_h = np.average(outage_h, weights=net.load.rel_customers)
    saidi_h = run_monte_carlo(net, years=YEARS, power_flow=False, progress=False).system["saidi_h"]
    floor_rate = FLOOR_YEARS / cpu_s(lambda: floor(rng, FLOOR_YEARS, *effects))
    rate = YEARS / cpu_s(
        lambda: run_monte_carlo(net, years=YEARS, power_flow=False, progress=False)
    )
    report(
        "RBTS Bus 2, simulated with overlaps and no load flow",
        measured=f"{rate:,.0f} years/s, SAIDI {saidi_h:.2f} h",
        baseline=f"{floor_rate:,.0f} years/s for the floor, SAIDI {floor_saidi_h:.2f} h",
        ratio=f"1/{floor_rate / rate:.1f} of the floor",
        target=f"at least 1/{TARGET}, with 1/{GOAL} as the goal",
        met=rate * TARGET >= floor_rate,
    )


if __name__ == "__main__":
    main()
