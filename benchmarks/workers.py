"""Two workers against one on a long simulation, and the memory of ten times the years.

Run it on an idle machine: python benchmarks/workers.py [seconds that one worker should take]
"""

import sys
import time
import tracemalloc

import pprel

MEMORY_YEARS = 50_000


def timed(net, years, n_jobs):
    """Wall time, as the work is in other processes."""
    start = time.perf_counter()
    result = pprel.run_monte_carlo(net, years=years, n_jobs=n_jobs, progress=False)
    return time.perf_counter() - start, result


def speed(net, seconds):
    timed(net, 2000, 1)  # loads the kernels
    years = int(round(seconds / timed(net, 100_000, 1)[0] * 100_000, -3))
    one_s, serial = timed(net, years, 1)
    print(f"RBTS Bus 4 with load flow, {years:,} years. One worker: {one_s:.1f} s")
    for label in ("with their start", "already started"):
        two_s, parallel = timed(net, years, 2)
        same = "identical" if parallel.system.equals(serial.system) else "DIFFERENT"
        print(f"Two workers, {label}: {two_s:.1f} s, {one_s / two_s:.2f} times, {same} figures")


def memory(net):
    for years in (MEMORY_YEARS, 10 * MEMORY_YEARS):
        tracemalloc.start()
        result = timed(net, years, 1)[1]
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        table_mb = result.years.memory_usage().sum() / 1e6
        print(
            f"{years:,} years: peak {peak_mb:.0f} MB. The yearly table takes {table_mb:.0f} MB "
            "in the result, and as much on the net"
        )


if __name__ == "__main__":
    rbts = pprel.networks.rbts_bus4()
    speed(rbts, float(sys.argv[1]) if len(sys.argv) > 1 else 30.0)
    memory(rbts)
