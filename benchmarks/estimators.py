"""Do the error bars hold, and what do the control variate and common random numbers gain?

Coverage is measured on a synthetic net of two lines, each of which feeds its own load from the
source. A line that fails at rate f and takes r to repair on average is an alternating renewal
process, with f / (1 + f r) failures a year whatever the law of the repair.
"""

import copy

import numpy as np
import pandapower as pp
from timing import report

import pprel
from pprel.core.constants import Z_95
from pprel.networks import rbts_bus2
from pprel.studies.distribution.indices import SAIDI, SAIFI
from pprel.studies.distribution.monte_carlo.simulator import BLOCK_YEARS, Simulator
from pprel.studies.distribution.options import Method, StudyOptions
from pprel.studies.distribution.study import Study

SEEDS, YEARS = 400, 2000
PER_YR, REPAIR_H = np.array([2.0, 0.7]), np.array([200.0, 60.0])
# Each is small enough that the precision, and no other condition, ends the run.
PRECISION = {
    None: 0.03,
    "antithetic": 0.03,
    "stratified": 0.015,
    "antithetic+stratified": 0.015,
    "control": 0.005,
}
LAWS = {"exponential": {}, "lognormal": {"repair_shape": 1.0}}


def two_lines(law):
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 20))
    for per_yr, repair_h in zip(PER_YR, REPAIR_H, strict=True):
        bus = pp.create_bus(net, 20)
        line = pp.create_line(net, 0, bus, 1, "NA2XS2Y 1x95 RM/25 12/20 kV")
        data = {"failures_per_yr": per_yr, "repair_h": repair_h, "repair_law": law, **LAWS[law]}
        pprel.set_data(net, "line", line, **data)
        pprel.set_data(net, "switch", pp.create_switch(net, 0, line, "l"), role="breaker")
        pp.create_load(net, bus, 1)
    return Study(net, StudyOptions(power_flow=False, sustained_after_min=0), Method("monte_carlo"))


def covered(study, method, seed):
    """Whether SAIFI and SAIDI are covered after YEARS and at the precision; the years to that."""
    failures = PER_YR / (1 + PER_YR * REPAIR_H / 8760)
    truth = np.array([failures.sum(), failures @ REPAIR_H])
    simulator = Simulator(study, seed=seed, thresholds=[1], weather=None, variance_reduction=method)
    totals, rule = simulator.new_totals(), simulator.stopping_rule(PRECISION[method], False)
    fixed = stopped = None
    while fixed is None or stopped is None:
        totals.add(simulator.block(totals.years // BLOCK_YEARS, BLOCK_YEARS))
        mean, se = (values[[SAIFI, SAIDI]] for values in totals.system_means())
        hits = abs(mean - truth) <= Z_95 * se
        if totals.years == YEARS:
            fixed = hits
        if stopped is None and totals.years >= rule.years_needed(totals):
            stopped = [*hits, totals.years]
    return [*fixed, *stopped]


def coverage():
    print(f"SAIFI and SAIDI covered over {SEEDS} seeds: at {YEARS} years, and at a precision")
    shares = []
    for law in LAWS:
        study = two_lines(law)
        for method in PRECISION:
            *share, years = np.mean([covered(study, method, seed) for seed in range(SEEDS)], axis=0)
            shares += share
            figures = "  ".join(f"{100 * one:.2f}" for one in share)
            print(f"  {law:<12} {method or 'plain':<22} {figures}  ({years:,.0f} years)")
    report(
        "Coverage of the 95 % intervals",
        measured=f"{min(shares):.2%} to {max(shares):.2%}",
        baseline="95 %",
        ratio=f"{np.mean(shares) / 0.95:.3f} on average",
        target="92 to 98 %",
        met=min(shares) >= 0.92 and max(shares) <= 0.98,
    )


def method_gains(net):
    print("Gains on RBTS Bus 2 over 500,000 years: in variance, and in variance times CPU")
    for method in filter(None, PRECISION):
        run = pprel.run_monte_carlo(
            net, years=500_000, variance_reduction=method, power_flow=False, progress=False
        ).run
        print(f"  {method:<22}", run.filter(like="gain_sai").astype(float).round(2).to_dict())
    report(
        "The control variate on RBTS Bus 2's SAIDI",
        measured=f"{run['variance_gain_saidi_h']:,.0f} times less variance",
        baseline="the plain mean of the same years",
        ratio=f"{run['cpu_gain_saidi_h']:,.0f} in variance times CPU",
        target="at least 500",
        met=run["cpu_gain_saidi_h"] >= 500,
    )


def switch_gain(net):
    """The variant has one more switch, at the far end of the first main section."""
    variant = copy.deepcopy(net)
    line = net.switch.element[(net.switch.rel_role == "breaker") & (net.switch.et == "l")].iloc[0]
    added = pp.create_switch(variant, net.line.to_bus[line], line, "l")
    pprel.set_data(variant, "switch", added, role="switch")
    both = pprel.compare(
        {"today": net, "switch": variant}, years=200_000, power_flow=False, progress=False
    )
    gap_h, se_h = both.difference.loc["switch", ["saidi_h", "saidi_h_se"]]
    independent_se_h = np.hypot(*both.variants["saidi_h_se"])
    gain = (independent_se_h / se_h) ** 2
    report(
        "One added switch on RBTS Bus 2",
        measured=f"SAIDI changes by {gap_h:.5f} ± {se_h:.5f} h",
        baseline=f"± {independent_se_h:.5f} h from independent runs",
        ratio=f"{gain:,.0f} times fewer years",
        target="at least 10",
        met=gain >= 10,
    )


def main():
    net = rbts_bus2()
    switch_gain(net)
    method_gains(net)
    coverage()


if __name__ == "__main__":
    main()
