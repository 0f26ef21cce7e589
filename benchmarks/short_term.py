"""Short-term studies of IEEE 14 and RTS-96, in calls of `runopp` on case14.

Name the benchmarks to run, or none for all. Each has a new process, so that its peak memory is its
own, and measures its baseline there.
"""

import argparse
import warnings

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
from timing import QUICK, cpu_s, in_new_process, peak_mb, report

import pprel

TARGET_MB = 1000
TARGET_ERROR_SHARE = 0.1


def ieee14_day():
    forecast = pprel.networks.day_ahead_scenario("strong", "winter")
    day = pprel.run_day_ahead(
        pprel.networks.ieee14(), forecast, model="ac", gap=1e-5, reserve=0.2, progress=False
    )
    steps = day.steps
    width = max((steps[f"{name}_upper"] - steps[f"{name}_lower"]).max() for name in ("plc", "pgc"))
    text = f"mean PLC {steps['plc'].mean():.3g}, widest bounds {width:.2g} with FORM's error"
    return text, day.run["unvisited"] <= 1e-5


def rts96_hour():
    system = pprel.run_short_term(
        pprel.networks.rts96(), model="ac", precision=TARGET_ERROR_SHARE, progress=False
    ).system
    # The bounds hold both the unvisited probability and the sampling error.
    error = max(system["plc_upper"] - system["plc"], system["plc"] - system["plc_lower"])
    text = f"PLC {system['plc']:.3g}, gap plus 95 % sampling error {error:.2g}"
    return text, error <= TARGET_ERROR_SHARE * system["plc"]


def rts96_day():
    """A synthetic day with a column for each load and farm; the areas peak an hour apart."""
    net, hour = pprel.networks.rts96(), np.arange(24)
    rng, columns = np.random.default_rng(0), {}
    area = pd.qcut(net.load["bus"], 3, labels=False)
    for load, p_mw in net.load["p_mw"].items():
        shape = 0.78 + 0.22 * np.cos((hour - 16 - area[load]) * np.pi / 12)
        columns[f"load.{load}.p_mw"] = p_mw * shape
    for table in ("gen", "sgen"):
        units = net[table]
        renewable = units.get("rel_renewable", pd.Series(False, units.index)).eq(True)
        for farm in units.index[renewable]:
            wind_pu = 0.5 + 0.4 * np.cos((hour - rng.uniform(0, 6)) * np.pi / 12)
            columns[f"{table}.{farm}.p_mw"] = units.at[farm, "max_p_mw"] * wind_pu
        if not renewable.all():
            units.loc[~renewable, "min_p_mw"] = 0.45 * units.loc[~renewable, "max_p_mw"]
    # The minimum outputs spill wind at night, and the thin reserve risks load.
    steps = pprel.run_day_ahead(
        net, pd.DataFrame(columns), model="dc", reserve=0.07, threshold=1, progress=False
    ).steps
    plc, pgc = steps["plc"].mean(), steps["pgc"].mean()
    return f"mean PLC {plc:.3g}, mean PGC {pgc:.3g}", plc > 0 and pgc > 0


# By name: title, study, the most calls of runopp allowed.
BENCHMARKS = {
    "ieee14-day": ("IEEE 14, 24 synthetic hours, AC, PLC and PGC, gap 1e-5", ieee14_day, 400),
    "rts96-hour": ("RTS-96, the peak hour, AC, PLC within 10 %", rts96_hour, 400),
    "rts96-day": ("RTS-96, 24 synthetic hours by load and farm, DC", rts96_day, 100),
}


def runopp_s():
    net = pn.case14()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        pp.runopp(net)
        return cpu_s(lambda: pp.runopp(net), repeats=5)


def measure(name):
    title, study, target_calls = BENCHMARKS[name]
    unit_s = runopp_s()
    for model in ("ac", "dc"):  # leaves loading the solvers out
        pprel.run_short_term(pprel.networks.three_bus(), model=model, progress=False)
    outcomes = []
    study_s = cpu_s(lambda: outcomes.append(study()), repeats=1)
    figures, precise = outcomes[0]
    report(
        title,
        measured=f"{study_s:.1f} s, peak memory {peak_mb():.0f} MB; {figures}",
        baseline=f"{unit_s:.3f} s for one runopp on case14",
        ratio=f"{study_s / unit_s:,.0f} runopp calls",
        target=f"at most {target_calls}, under {TARGET_MB} MB, at the stated precision",
        met=precise and study_s <= target_calls * unit_s and peak_mb() < TARGET_MB,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or (["rts96-day"] if QUICK else list(BENCHMARKS))
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"{unknown[0]!r} is unknown. Choose from {', '.join(BENCHMARKS)}.")
    for name in names:
        in_new_process(measure, name)


if __name__ == "__main__":
    main()
