"""Redundancy design against 300 `runpp` calls on mv_oberrhein.

With `--seeds N`, instead: how near the ant colony comes to the proven optimum.
"""

import argparse
from functools import partial

import numpy as np
import pandapower.networks as pn
import pandas as pd
from timing import QUICK, cpu_s, report, runpp_s

from pprel.networks import redundancy_catalogue
from pprel.planning.redundancy import design_redundancy

TARGET_CALLS = 300
LIMITS = [7, 5, 4, 8, 5]
TARGETS = (0.95, 0.973, 0.975)


def synthetic_catalogue(subsystems: int, versions: int, levels: int) -> tuple[pd.DataFrame, dict]:
    """Larger and more available units cost more, give or take 15 %."""
    rng, size = np.random.default_rng(0), subsystems * versions
    capacity_mw, down = rng.uniform(8, 45, size).round(), 10 ** rng.uniform(-2.7, -1.2, size)
    cost = capacity_mw**0.8 * down**-0.12 * rng.uniform(0.85, 1.15, size)
    catalogue = {
        "subsystem": np.repeat(range(subsystems), versions),
        "availability": 1 - down,
        "cost": (cost * np.repeat(rng.uniform(0.05, 0.5, subsystems), versions)).round(3),
        "capacity_mw": capacity_mw,
    }
    hours = rng.integers(50, 500, levels)
    return pd.DataFrame(catalogue), dict(zip(np.linspace(45, 100, levels), hours, strict=True))


def problems() -> dict[str, partial]:
    amara = partial(design_redundancy, *redundancy_catalogue(), max_units=LIMITS)
    found = {f"availability {target}": partial(amara, availability=target) for target in TARGETS}
    return found | {"budget 65": partial(amara, budget=65), "whole front": amara}


def time_method(method: str, baseline_s: float) -> None:
    times_s = {}
    for name, problem in problems().items():
        solve = partial(problem, method=method)
        if not times_s:
            solve()
        times_s[name] = cpu_s(solve, repeats=1 if QUICK else 3)
    calls = max(times_s.values()) / baseline_s
    report(
        f"Redundancy design of Amara 2021, {method.replace('_', ' ')}",
        measured=", ".join(f"{name}: {time_s:.2f} s" for name, time_s in times_s.items()),
        baseline=f"`runpp` on mv_oberrhein: {1e3 * baseline_s:.0f} ms",
        ratio=f"{min(times_s.values()) / baseline_s:.0f} to {calls:.0f} calls",
        target=f"each at most {TARGET_CALLS} calls",
        met=calls <= TARGET_CALLS,
    )


def colony_gaps(seeds: int) -> None:
    cases = [(name, problem, seeds) for name, problem in list(problems().items())[: len(TARGETS)]]
    large = partial(design_redundancy, *synthetic_catalogue(20, 12, 12), availability=0.99)
    for name, problem, runs in [*cases, ("20 synthetic subsystems", large, max(seeds // 5, 1))]:
        least = problem(method="exact").system["cost"]
        costs = [problem(method="ant_colony", seed=seed).system["cost"] for seed in range(runs)]
        gap = np.array(costs) / least - 1
        print(
            f"{name}: of {runs} seeds, {(gap == 0).sum()} find {least:g} and "
            f"{(gap <= 0.01).sum()} are within 1 %; the worst is {gap.max():.2%} dearer",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, metavar="N", help="run the colony on N seeds instead")
    if seeds := parser.parse_args().seeds:
        colony_gaps(seeds)
    else:
        baseline_s = runpp_s(pn.mv_oberrhein())
        for method in ("exact", "ant_colony"):
            time_method(method, baseline_s)
