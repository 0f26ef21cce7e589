"""Failure rates from counts, and repair laws from durations."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from pprel.core import options
from pprel.errors import InputError

FEWEST_FOR_A_SHAPE = 10


def failure_rates(
    faults: ArrayLike, exposure: ArrayLike, *, confidence: float = 0.95, shrink: bool = False
) -> pd.DataFrame:
    """Faults over exposure, with Garwood's exact Poisson interval.

    Args:
        faults: the count in each row.
        exposure: each row's km-years or element-years.
        confidence: of the intervals.
        shrink: take the rows as members of one class, and draw each toward the class's rate.

    Returns:
        `faults`, `exposure`, `rate`, `low` and `high`. With `shrink`, also the gamma-Poisson
        estimate `shrunk`, with `shrunk_low` and `shrunk_high`.

    Example:
        >>> from pprel import incidents
        >>> incidents.failure_rates([10], [200])[["rate", "low", "high"]].round(3)
           rate    low   high
        0  0.05  0.024  0.092
    """
    tail = (1 - options.number("confidence", confidence, 0.5, 0.999999)) / 2
    table = _counts(faults, exposure)
    n, size = table["faults"].to_numpy(), table["exposure"].to_numpy()
    table["rate"] = n / size
    table["low"] = np.where(n > 0, special.gammaincinv(np.maximum(n, 1), tail), 0) / size
    table["high"] = special.gammaincinv(n + 1, 1 - tail) / size
    if options.flag("shrink", shrink):
        if not n.sum():
            raise InputError("There is no fault, so no class rate to shrink toward.")
        prior = _prior_faults(n, size)
        shape, scale = prior + n, 1 / (prior * size.sum() / n.sum() + size)
        table["shrunk"] = shape * scale
        # The prior comes from the same faults, which must not narrow the interval twice.
        shape, scale = np.minimum(shape, n.sum()), scale * np.maximum(shape / n.sum(), 1)
        table["shrunk_low"] = special.gammaincinv(shape, tail) * scale
        table["shrunk_high"] = special.gammaincinv(shape, 1 - tail) * scale
    return table


def _counts(faults: ArrayLike, exposure: ArrayLike) -> pd.DataFrame:
    given = {"faults": faults, "exposure": exposure}
    try:
        table = pd.DataFrame(given, index=[0] if all(map(np.isscalar, given.values())) else None)
        table = table.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"faults and exposure must be numbers, as many of each: {error}") from None
    good = (table["faults"] >= 0) & (table["faults"] % 1 == 0) & (table["exposure"] > 0)
    if len(bad := table.index[~(good & np.isfinite(table["exposure"]))]):
        raise InputError(f"Row {bad[0]}: give a whole number of faults and an exposure above 0.")
    return table.astype({"faults": int})


def _prior_faults(faults: np.ndarray, exposure: np.ndarray) -> float:
    """The gamma prior's shape, by moments: at least one fault, and at most those of the class."""
    total = float(faults.sum())
    expected = total * exposure / exposure.sum()
    excess = ((faults - expected) ** 2 / expected).sum() - (len(faults) - 1)
    room = total - (expected**2).sum() / total
    return min(max(room / excess, 1.0), total) if len(faults) > 1 and excess > 0 else total


def repair_laws(hours: np.ndarray) -> pd.DataFrame:
    """The laws fitted to positive durations by maximum likelihood, the lowest AIC first."""
    from scipy import stats

    mean_h, count = float(hours.mean()), len(hours)
    fits = [("exponential", np.nan, 1, stats.expon(scale=mean_h))]
    if count >= FEWEST_FOR_A_SHAPE and np.ptp(hours) > 1e-6 * mean_h:
        for law, family in (("weibull", stats.weibull_min), ("lognormal", stats.lognorm)):
            shape, _, scale = family.fit(hours, floc=0)
            fits.append((law, shape, 2, family(shape, scale=scale)))
    rows = [(law, shape, 2 * k - 2 * fit.logpdf(hours).sum()) for law, shape, k, fit in fits]
    if count >= FEWEST_FOR_A_SHAPE and len(fits) == 1:
        rows.append(("constant", np.nan, -np.inf))
    table = pd.DataFrame(rows, columns=["law", "shape", "aic"])
    error_h = hours.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
    table = table.assign(repairs=count, repair_h=mean_h, repair_h_se=error_h)
    return table.sort_values("aic", ignore_index=True)
