"""The analytic study of a SimBench net with load flow and its own profiles, in calls of `runpp`."""

import simbench
import synthetic
from timing import QUICK, cpu_s, peak_mb, report, runpp_s

import pprel

CODE = "1-LV-rural1--0-sw" if QUICK else "1-MVLV-rural-all-0-sw"
TARGET_CALLS, TARGET_MB = 100, 1000


def main():
    net = simbench.get_simbench_net(CODE)
    loaded_mb = peak_mb()
    unit_s = runpp_s(net)
    pprel.add_typical_data(net)
    warm = synthetic.feeders(synthetic.WARM_UP_BUSES)
    pprel.run_analytic(warm, profiles=synthetic.hourly_profile(), progress=False)  # compiles
    study_s = cpu_s(lambda: pprel.run_analytic(net, progress=False), repeats=1)
    report(
        f"Analytic, SimBench {CODE} ({len(net.bus):,} buses), with load flow and its profiles",
        measured=f"{study_s:.1f} s, peak memory {peak_mb():.0f} MB",
        baseline=f"{unit_s * 1e3:.0f} ms for one runpp; {loaded_mb:.0f} MB to load the net",
        ratio=f"{study_s / unit_s:,.0f} runpp calls",
        target=f"at most {TARGET_CALLS}, under {TARGET_MB} MB",
        met=study_s <= TARGET_CALLS * unit_s and peak_mb() < TARGET_MB,
    )


if __name__ == "__main__":
    main()
