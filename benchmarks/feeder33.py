"""The simulation of the 33-bus feeder with load flow, against RELSAD on the same data."""

import pandapower.networks as pn
from peers import drive
from synthetic import hourly_profile
from timing import QUICK, cpu_s, report

import pprel

YEARS, PEER_YEARS = (2_000, 2) if QUICK else (200_000, 10)
FAILURES_PER_YR, REPAIR_H, SWITCHING_H = 0.05, 4.0, 1.0
TARGET = 20_000


def feeder():
    """Synthetic data on case33bw: one breaker, a switch at each line end, and the five ties."""
    net = pn.case33bw()
    pprel.set_data(net, "line", device_from="switch", device_to="switch", switching_h=SWITCHING_H)
    pprel.set_data(net, "line", 0, device_from="breaker")
    pprel.set_data(net, "line", ~net.line.in_service, tie=True)
    failures = {"failures_per_yr": FAILURES_PER_YR, "repair_h": REPAIR_H, "repair_law": "constant"}
    pprel.set_data(net, "line", net.line.in_service, **failures)
    return net


def as_case(net, profile):
    line = net.line.assign(
        r_ohm=net.line.r_ohm_per_km * net.line.length_km,
        x_ohm=net.line.x_ohm_per_km * net.line.length_km,
    )
    return {
        "buses": len(net.bus),
        "lines": line[["from_bus", "to_bus", "r_ohm", "x_ohm", "in_service"]].to_numpy(object),
        "loads": net.load[["bus", "p_mw", "q_mvar"]].to_numpy(object),
        "load_pu": profile.load_pu,
        "failures_per_yr": FAILURES_PER_YR,
        "repair_h": REPAIR_H,
        "switching_h": SWITCHING_H,
        "years": PEER_YEARS,
    }


def main():
    net, profile, results = feeder(), hourly_profile(), []

    def simulate(years):
        results.append(pprel.run_monte_carlo(net, years=years, profiles=profile, progress=False))

    simulate(10)
    rate = YEARS / cpu_s(lambda: simulate(YEARS), repeats=1)
    own, peer = results[-1].system, drive("relsad", as_case(net, profile))
    peer_rate = PEER_YEARS / peer["cpu_s"]
    report(
        f"33-bus feeder, {YEARS:,} years with load flow and a synthetic hourly profile",
        measured=f"{rate:,.0f} years/s, SAIFI {own['saifi']:.3f} +- {own['saifi_se']:.3f}",
        baseline=f"RELSAD over {PEER_YEARS} years: {peer_rate:.2f} years/s, "
        f"SAIFI {peer['saifi']:.1f} +- {peer['saifi_se']:.1f}",
        ratio=f"{rate / peer_rate:,.0f} times as fast",
        target=f"{TARGET:,} times",
        met=rate >= TARGET * peer_rate,
    )


if __name__ == "__main__":
    main()
