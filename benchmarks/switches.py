"""The best switches to automate on mv_oberrhein, with load flow, in calls of `runpp`."""

import pandapower.networks as pn
from timing import QUICK, cpu_s, report, runpp_s

from pprel.data.typical.fill import add_typical_data
from pprel.planning.switches import plan_switches

COUNT = 2 if QUICK else 10
TARGET_CALLS = 300


def main():
    net = pn.mv_oberrhein()
    unit_s = runpp_s(net)
    add_typical_data(net)
    plans = []

    def plan(count):
        plans.append(plan_switches(net, count=count, progress=False))

    plan(0)
    study_s = cpu_s(lambda: plan(COUNT), repeats=1)
    system, run = plans[-1].system, plans[-1].run
    report(
        f"mv_oberrhein, {COUNT} of {run['candidates']} switches to automate, with load flow",
        measured=f"{study_s:.2f} s; SAIDI {system['saidi_h_before']:.4f} h to "
        f"{system['saidi_h']:.4f} h",
        baseline=f"{unit_s * 1e3:.1f} ms for one runpp",
        ratio=f"{study_s / unit_s:,.0f} runpp calls",
        target=f"at most {TARGET_CALLS:,}",
        met=study_s <= TARGET_CALLS * unit_s,
    )


if __name__ == "__main__":
    main()
