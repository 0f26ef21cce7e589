"""Simulated paths of a fitted arrival model."""

import numpy as np
import pandas as pd

from pprel.core.options import choice, number, whole
from pprel.errors import InputError
from pprel.incidents.arrivals.fits import ArrivalResult

MOST_VALUES = 5e7


def simulate_arrivals(
    fit: ArrivalResult,
    *,
    model: str = "homogeneous",
    days: float | None = None,
    paths: int = 1000,
    seed: int = 0,
) -> pd.DataFrame:
    """Draw paths of a model at its fitted parameters.

    Args:
        fit: the result of `fit_arrivals`.
        model: `"homogeneous"`, `"power_law"` or `"compound"`.
        days: how far to go from the window's start; by default, to its end.
        paths: how many to draw.
        seed: the same seed gives the same result.

    Returns:
        The cumulative incidents at the end of each day (rows) on each path (columns).
    """
    if not isinstance(fit, ArrivalResult):
        raise InputError("fit must be the result of fit_arrivals.")
    choice("model", model, ("homogeneous", "power_law", "compound"))
    window = fit.system["window_days"]
    days = window if days is None else number("days", days, 1)
    paths = whole("paths", paths, 1)
    if days * paths > MOST_VALUES:
        raise InputError(f"days times paths is above {MOST_VALUES:.0e}. Ask for fewer of either.")
    rng = np.random.default_rng(whole("seed", seed, 0))
    edges = np.minimum(np.arange(np.ceil(days) + 1), days)
    shape = 1.0 if model == "homogeneous" else fit.parameters["estimate"][model, "b"]
    if shape * np.log(days / window) > np.log(1e9):
        raise InputError(f"With b={shape:.3g} the count explodes by day {days:g}. Ask for fewer.")
    shares = np.diff((edges / window) ** shape)[:, None]
    size = (len(shares), paths)
    if model == "compound":
        counts = _batches(fit, shares * fit.system["incident_days"], size, rng)
    else:
        counts = rng.poisson(shares * fit.system["incidents"], size)
    return pd.DataFrame(
        counts.cumsum(axis=0),
        index=pd.Index(edges[1:], name="day"),
        columns=pd.RangeIndex(paths, name="path"),
    )


def _batches(
    fit: ArrivalResult, means: np.ndarray, size: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    """A batch is a whole day's incidents: a Poisson number of them a day would add variance."""
    # 0 or 1 while the mean is below 1.
    batches = np.floor(means + rng.random(size)).astype(np.int64)
    shares = (fit.batches["days"] / fit.batches["days"].sum()).to_numpy()
    counts = np.zeros(size, np.int64)
    for row, day in zip(counts, batches, strict=True):
        row[day > 0] = rng.multinomial(day[day > 0], shares) @ fit.batches.index.to_numpy()
    return counts
