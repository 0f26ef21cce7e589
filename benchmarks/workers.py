"""Two workers against one on a long simulation, and the memory of ten times the years.

Run it on an idle machine: python benchmarks/workers.py [seconds that one worker should take]
"""

import sys
import time
import tracemalloc

from timing import QUICK, report

import pprel

MEMORY_YEARS = 5_000 if QUICK else 50_000


def timed(net, years, n_jobs):
    """Wall time, as the work is in other processes."""
    start = time.perf_counter()
    result = pprel.run_monte_carlo(net, years=years, n_jobs=n_jobs, progress=False)
    return time.perf_counter() - start, result


def speed(net, seconds):
    timed(net, 2000, 1)  # loads the kernels
    years = int(round(seconds / timed(net, 1_000_000, 1)[0] * 1_000_000, -3))
    one_s, serial = timed(net, years, 1)
    timed(net, 4000, 2)  # starts the workers
    two_s, parallel = timed(net, years, 2)
    same = parallel.system.equals(serial.system)
    report(
        f"Two workers, RBTS Bus 4 with load flow, {years:,} years",
        measured=f"{two_s:.1f} s of wall time, {'identical' if same else 'different'} figures",
        baseline=f"{one_s:.1f} s on one worker",
        ratio=f"{one_s / two_s:.2f} times",
        target="at least 1.7",
        met=same and one_s >= 1.7 * two_s,
    )


def memory(net):
    peak_mb, table_mb = [], []
    for years in (MEMORY_YEARS, 10 * MEMORY_YEARS):
        tracemalloc.start()
        result = pprel.run_monte_carlo(net, years=years, power_flow=False, progress=False)
        peak_mb.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
        table_mb.append(result.years.memory_usage().sum() / 1e6)
    copies = (peak_mb[1] - peak_mb[0]) / (table_mb[1] - table_mb[0])
    report(
        f"Memory for ten times the years, RBTS Bus 4, {10 * MEMORY_YEARS:,} years",
        measured=f"{peak_mb[1]:.0f} MB at the peak",
        baseline=f"{peak_mb[0]:.0f} MB for a tenth",
        ratio=f"grows by {copies:.1f} copies of the yearly table",
        target="the yearly totals alone: as sums, in the result and on the net",
        met=copies <= 3.2,
    )


if __name__ == "__main__":
    rbts = pprel.networks.rbts_bus4()
    speed(rbts, float(sys.argv[1]) if len(sys.argv) > 1 else 3.0 if QUICK else 30.0)
    memory(rbts)
