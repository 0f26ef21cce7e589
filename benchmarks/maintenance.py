"""A 60-year maintenance plan for every line of mv_oberrhein, against `runpp` on it."""

import numpy as np
import pandapower.networks as pn
from timing import QUICK, cpu_s, report, runpp_s

import pprel
from pprel.planning import add_typical_ageing, plan_maintenance

MOST_CALLS = 300
CASES = {
    "EDF's cost": {"interruption_cost": "edf"},
    "linear costs": {},
    "linear costs, a yearly budget": {"yearly_budget": 45_000, "gap": 1e-4},
    "EDF's cost, a cap on hours": {"interruption_cost": "edf", "max_outage_h": 2.25, "gap": 1e-4},
}


def main() -> None:
    net = pn.mv_oberrhein()
    call_s = runpp_s(net)
    pprel.add_typical_data(net)
    add_typical_ageing(net)
    synthetic_age_yr = np.random.default_rng(0).integers(0, 30, len(net.line))
    pprel.set_data(net, "line", age_yr=synthetic_age_yr)
    pprel.set_data(net, "load", cost_per_kw=2, cost_per_kwh=5)
    pprel.run_analytic(net)  # loads the kernels
    for name, options in list(CASES.items())[: 1 if QUICK else None]:
        plans = []

        def run(options=options, plans=plans) -> None:
            plans.append(plan_maintenance(net, discount_rate=0.07, time_limit_s=60, **options))

        taken_s = cpu_s(run, repeats=1)
        proof = "optimal" if plans[0].optimal else f"gap {plans[0].run['gap']:.1g}"
        report(
            f"60-year plan for the {len(net.line)} lines of mv_oberrhein: {name}",
            measured=f"{taken_s:.2g} s, {proof}",
            baseline=f"`runpp`: {1000 * call_s:.0f} ms",
            ratio=f"{taken_s / call_s:.0f} calls",
            target=f"{MOST_CALLS} calls",
            met=taken_s <= MOST_CALLS * call_s,
        )


if __name__ == "__main__":
    main()
