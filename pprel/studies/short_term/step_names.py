"""The steps of a day as an operator calls them: by their time, or else by their number."""

from itertools import groupby

import pandas as pd

_FORMATS = ("%H:%M", "%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M%z", "%Y-%m-%d %H:%M:%S%z")


def step_names(steps: pd.DataFrame) -> list[str]:
    """The shortest form that tells them all apart."""
    for form in _FORMATS if "time" in steps else ():
        names = [pd.Timestamp(time).strftime(form) for time in steps["time"]]
        if len(set(names)) == len(names):
            return names
    return [f"step {number}" for number in range(len(steps))]


def steps_with(steps: pd.DataFrame, verdict: str) -> str:
    """As `07:00, 17:00 to 20:00`; empty if there are none."""
    pairs = zip(steps["verdict"], step_names(steps), strict=True)
    runs = [[name for _, name in run] for v, run in groupby(pairs, lambda p: p[0]) if v == verdict]
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(run) for run in runs)
