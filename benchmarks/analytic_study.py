"""The analytic study of mv_oberrhein with load flow, in calls of `runpp`."""

from functools import partial

import pandapower.networks as pn
from timing import cpu_s, report, runpp_s

import pprel

TARGET_CALLS = {"textbook": 25, "optimal": 300}


def main():
    net = pn.mv_oberrhein()
    unit_s = runpp_s(net)
    pprel.add_typical_data(net)
    for operator, target in TARGET_CALLS.items():
        study = partial(pprel.run_analytic, net, operator=operator)
        ens_mwh = study().system["ens_mwh"]
        study_s = cpu_s(study, repeats=2)
        report(
            f"mv_oberrhein, analytic study with load flow and the {operator} operator",
            measured=f"{study_s:.2f} s, ENS {ens_mwh:.3f} MWh",
            baseline=f"{unit_s * 1e3:.1f} ms for one runpp",
            ratio=f"{study_s / unit_s:,.0f} runpp calls",
            target=f"at most {target}",
            met=study_s <= target * unit_s,
        )


if __name__ == "__main__":
    main()
