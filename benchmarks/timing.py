"""What the benchmarks share: CPU time, and one way to print a ratio beside its target."""

import statistics
import time
from collections.abc import Callable


def cpu_s(call: Callable[[], object], *, repeats: int = 3) -> float:
    """The median CPU time of a call. Make one call first to leave compiling out."""
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        call()
        times_s.append(time.process_time() - start_s)
    return statistics.median(times_s)


def report(title: str, *, measured: str, baseline: str, ratio: str, target: str, met: bool) -> None:
    """Print one benchmark's result."""
    print(title)
    print(f"  measured  {measured}")
    print(f"  baseline  {baseline}")
    print(f"  ratio     {ratio}")
    print(f"  target    {target}: {'met' if met else 'MISSED'}", flush=True)
