"""Reading and summarising a large synthetic outage log, against `pandas.read_csv`."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import timing

from pprel.incidents import observed_indices, read_log

SIZES = (10_000, 100_000) if timing.QUICK else (100_000, 1_000_000)


def write_log(path: Path, rows: int) -> None:
    """Twenty years of incidents with two steps each."""
    rng = np.random.default_rng(0)
    incident = np.arange(rows) // 2
    seconds = np.sort(rng.integers(20 * 365 * 86_400, size=rows // 2))
    start = np.datetime64("2000-01-01T00:00:00") + seconds[incident]
    table = {
        "incident": incident,
        "start": start,
        "end": start + rng.lognormal(8, 1, rows).astype(int),
        "customers": rng.integers(2000, size=rows),
        "feeder": np.array([f"F{n}" for n in range(400)])[rng.integers(400, size=rows)[incident]],
        "cause": rng.choice(["weather", "equipment", "third party", "unknown"], rows)[incident],
    }
    pd.DataFrame(table).to_csv(path, index=False)


def summarise(path: Path) -> None:
    log = read_log(path)
    for by in ("year", "feeder", "cause"):
        observed_indices(log, customers=500_000, by=by)
    observed_indices(log, customers=500_000, major_events="exclude")


def measure(path: Path) -> tuple[float, float, float]:
    """pprel's CPU time and added memory, and pandas' CPU time."""
    before_mb = timing.peak_mb()
    own_s = timing.cpu_s(lambda: summarise(path), repeats=1)
    added_mb = timing.peak_mb() - before_mb
    pandas_s = timing.cpu_s(lambda: pd.read_csv(path, parse_dates=["start", "end"]), repeats=1)
    return own_s, added_mb, pandas_s


def main() -> None:
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for rows in SIZES:
            path = Path(folder) / "log.csv"
            timing.in_new_process(write_log, path, rows)  # a child inherits its parent's peak
            results.append(timing.in_new_process(measure, path))
    (small_s, small_mb, _), (own_s, own_mb, pandas_s) = results
    timing.report(
        f"Outage log of {SIZES[1]:,} rows, read and summarised",
        measured=f"{own_s:.2f} s",
        baseline=f"{pandas_s:.2f} s for pandas.read_csv with dates",
        ratio=f"{own_s / pandas_s:.1f}",
        target="at most 5",
        met=own_s <= 5 * pandas_s,
    )
    growth = (own_s / small_s, own_mb / max(small_mb, 1))
    timing.report(
        "Outage log, ten times the rows",
        measured=f"{own_s:.2f} s, {own_mb:.0f} MB",
        baseline=f"{small_s:.2f} s, {small_mb:.0f} MB for {SIZES[0]:,} rows",
        ratio=f"{growth[0]:.1f} in time, {growth[1]:.1f} in memory",
        target="linear: at most 15",
        met=max(growth) <= 15,
    )


if __name__ == "__main__":
    main()
