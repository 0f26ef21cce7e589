"""How the analytic study's time and memory grow with ten times the buses."""

import synthetic
from timing import QUICK, cpu_s, in_new_process, peak_mb, report

import pprel

BUSES = 1_000 if QUICK else 10_000
TARGET = 15
SHAPES = {
    "feeders of 100 buses, with load flow": (synthetic.feeders, True),
    "one chain with a switch on every line, no load flow": (synthetic.chain, False),
}


def measure(shape, buses):
    """The time, and the memory that the net and its study add to the process."""
    build, power_flow = SHAPES[shape]

    def study(net):
        return pprel.run_analytic(net, power_flow=power_flow, progress=False)

    study(build(synthetic.WARM_UP_BUSES))
    before_mb = peak_mb()
    net = build(buses)
    return cpu_s(lambda: study(net), repeats=1), peak_mb() - before_mb


def main():
    for shape in SHAPES:
        in_new_process(measure, shape, 200)  # compiling would hide the memory that a net adds
        small_s, small_mb = in_new_process(measure, shape, BUSES)
        large_s, large_mb = in_new_process(measure, shape, 10 * BUSES)
        time_ratio, memory_ratio = large_s / small_s, large_mb / max(small_mb, 1)
        report(
            f"Analytic, {10 * BUSES:,} synthetic buses: {shape}",
            measured=f"{large_s:.2f} s, {large_mb:.0f} MB",
            baseline=f"{small_s:.2f} s, {small_mb:.0f} MB for {BUSES:,} buses",
            ratio=f"{time_ratio:.1f} times the time, {memory_ratio:.1f} times the memory",
            target=f"at most {TARGET} times each",
            met=max(time_ratio, memory_ratio) <= TARGET,
        )


if __name__ == "__main__":
    main()
