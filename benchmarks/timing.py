"""What the benchmarks share: CPU time, memory, and one way to give a ratio beside its target."""

import copy
import json
import os
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

# `run_all.py` sets these: the file that collects the rows, and whether the sizes are small.
ROWS_VARIABLE, QUICK_VARIABLE = "PPREL_BENCH_ROWS", "PPREL_BENCH_QUICK"
QUICK = bool(os.environ.get(QUICK_VARIABLE))


def cpu_s(call: Callable[[], object], *, repeats: int = 3) -> float:
    """The median CPU time of a call. Make one call first to leave compiling out."""
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        call()
        times_s.append(time.process_time() - start_s)
    return statistics.median(times_s)


def runpp_s(net) -> float:
    """The CPU time of one `runpp` on a copy of the net."""
    import pandapower as pp  # the peers' environments import this module too

    plain = copy.deepcopy(net)
    pp.runpp(plain)
    return cpu_s(lambda: pp.runpp(plain), repeats=15)


def peak_mb() -> float:
    """The most resident memory that this process has held."""
    import resource  # not on Windows

    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e6


def in_new_process(function: Callable, *arguments):
    """Call a function where the peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def report(title: str, *, measured: str, baseline: str, ratio: str, target: str, met: bool) -> None:
    """Print one benchmark's result, and add it to the table of `run_all.py`."""
    print(title)
    print(f"  measured  {measured}")
    print(f"  baseline  {baseline}")
    print(f"  ratio     {ratio}")
    print(f"  target    {target}: {'met' if met else 'MISSED'}", flush=True)
    if path := os.environ.get(ROWS_VARIABLE):
        row = [title, measured, baseline, ratio, target, "yes" if met else "no"]
        with open(path, "a", encoding="utf-8") as rows:
            print(json.dumps(row), file=rows)
