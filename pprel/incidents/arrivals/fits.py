"""Homogeneous, power-law and compound Poisson fits, with trend and seasonality."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pprel.core.assumptions import Note, notes_table
from pprel.core.description import Picture, log_fit
from pprel.core.options import number, whole
from pprel.core.quantities import Quantity
from pprel.core.result import StudyResult, versions
from pprel.incidents.arrivals.times import DAY, YEAR_DAYS, Arrivals, read_arrivals

SEASON_SAMPLES = 9999
Estimate = tuple[float, float, float]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArrivalResult(StudyResult):
    """Fitted arrival models.

    Attributes:
        system: the count of incidents, the window, the mean rate, and the days with incidents.
        parameters: by model and parameter, the `estimate` with its `low` and `high` limits.
        tests: of a constant rate, against trend, clustering and seasonality.
        batches: how many `days` had each number of incidents.
        daily: the incidents of each day that has any, from day 0 at the window's start.
        months: counts and rates by calendar month; None when no calendar date is known.
        assumptions: what the result relied on.
        run: options and versions.
    """

    parameters: pd.DataFrame
    tests: pd.DataFrame
    batches: pd.DataFrame
    daily: pd.DataFrame
    months: pd.DataFrame | None

    _QUANTITIES: ClassVar = {"incidents": Quantity("Incidents", meaning="in the window")}

    def _title(self) -> str:
        return "Arrival models"

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        title = f"Parameters with {100 * self.run['confidence']:g} % intervals"
        parts = {title: self.parameters, "Tests of a constant rate": self.tests}
        return {name: part.reset_index() for name, part in parts.items()}

    def _pictures(self, net: Any) -> list[Picture]:
        return [log_fit(self)]


def fit_arrivals(
    source: Any,
    *,
    start: Any = None,
    end: Any = None,
    window_days: float | None = None,
    rounded: bool | None = None,
    confidence: float = 0.95,
    seed: int = 0,
) -> ArrivalResult:
    """Fit a homogeneous, a power-law and a compound Poisson model to the incidents' times.

    Args:
        source: a log, as for `read_log`; dates; or numbers of days from the window's start.
        start: the first day observed; by default, that of the log.
        end: the day after the last observed. Day numbers take `window_days` instead.
        window_days: the length observed, which day numbers need.
        rounded: whether only the day of each incident is known. By default, it is so if all are
            whole days apart.
        confidence: of the intervals.
        seed: of the test of seasonality, which is simulated.

    Returns:
        The models' parameters, and tests of a constant rate.

    Example:
        >>> from pprel import incidents
        >>> fit = incidents.fit_arrivals([12.5, 80.1, 200.7, 310.2], window_days=365.25)
        >>> print(fit.system["rate_per_year"])
        4.0
    """
    tail = (1 - number("confidence", confidence, 0.5, 0.9999)) / 2
    rng = np.random.default_rng(whole("seed", seed, 0))
    arrivals = read_arrivals(source, start, end, window_days, rounded)
    count, window = len(arrivals.days), arrivals.window_days
    daily = np.bincount(arrivals.days.astype(int), minlength=int(np.ceil(window)))
    months = _months(arrivals, tail)
    tests = {"trend": _trend(arrivals), "clustering": _clustering(daily)}
    if months is not None and len(months) > 1:
        tests["seasonality"] = _seasonality(months, rng)
    sizes = pd.Series(daily[daily > 0], name="incidents").value_counts().sort_index()
    system = {
        "incidents": count,
        "window_days": window,
        "rate_per_year": count / window * YEAR_DAYS,
        "incident_days": np.count_nonzero(daily),
        "incident_days_at_constant_rate": len(daily) * (1 - (1 - 1 / len(daily)) ** count),
    }
    run = {"confidence": confidence, "seed": seed, "rounded": arrivals.rounded}
    return ArrivalResult(
        system=pd.Series(system),
        parameters=_parameters(arrivals, daily, tail),
        tests=pd.DataFrame(tests, index=["statistic", "p_value", "p_value_se"]).T.rename_axis(
            "test"
        ),
        batches=sizes.to_frame("days"),
        daily=pd.DataFrame({"incidents": daily}).rename_axis("day")[daily > 0],
        months=months,
        assumptions=notes_table(arrivals.notes + _notes(arrivals, tests)),
        run=pd.Series({**run, "start": arrivals.start, **versions()}),
    )


def power_law_shape(days: np.ndarray, window_days: float) -> float:
    """The maximum-likelihood b of a mean count a * t**b, for a fixed window."""
    return float(1 / np.log(window_days / days).mean())


def _parameters(arrivals: Arrivals, daily: np.ndarray, tail: float) -> pd.DataFrame:
    count, window = len(arrivals.days), arrivals.window_days
    rate = count / window * YEAR_DAYS
    sizes = daily[daily > 0]
    noons = np.minimum(np.flatnonzero(daily) + 0.5, (np.floor(arrivals.days[-1]) + window) / 2)
    # Clusters widen the Poisson interval; a short, regular log must not narrow it.
    spread = max(1.0, daily.var() / daily.mean())
    models = {
        "homogeneous": {"rate_per_year": _poisson(count, window / YEAR_DAYS, tail)},
        "power_law": _power_law(arrivals.inner_days, window, tail),
        "compound": {
            **_power_law(noons, window, tail),
            "batch_size": _batch_size(sizes, tail),
            "rate_per_year": _poisson(count / spread, count / spread / rate, tail),
        },
    }
    del models["compound"]["final_rate_per_year"]  # it would count days, not incidents
    rows = {(model, name): row for model, part in models.items() for name, row in part.items()}
    index = pd.MultiIndex.from_tuples(rows, names=["model", "parameter"])
    return pd.DataFrame(list(rows.values()), index=index, columns=["estimate", "low", "high"])


def _batch_size(sizes: np.ndarray, tail: float) -> Estimate:
    """One, plus the rate of further incidents on a day that has one."""
    further = sizes - 1
    spread = max(1.0, further.var() / further.mean()) if further.any() else 1.0
    mean, low, high = _poisson(further.sum() / spread, len(sizes) / spread, tail)
    return 1 + mean, 1 + low, 1 + high


def _poisson(count: float, years: float, tail: float) -> Estimate:
    """A rate with Garwood's exact interval."""
    from scipy.stats import gamma

    low = gamma.ppf(tail, count) if count else 0.0
    return count / years, low / years, gamma.isf(tail, count + 1) / years


def _log_normal(value: float, log_error: float, tail: float) -> Estimate:
    from scipy.stats import norm

    factor = np.exp(min(norm.isf(tail) * log_error, 700.0))
    return value, value / factor, value * factor


def _power_law(days: np.ndarray, window: float, tail: float) -> dict[str, Estimate]:
    from scipy.stats import gamma

    count, shape = len(days), power_law_shape(days, window)
    low, high = shape * gamma.ppf([tail, 1 - tail], count) / count
    power = shape * np.log(window)
    return {
        "a": _log_normal(count * np.exp(-power), np.sqrt((1 + power**2) / count), tail),
        "b": (shape, low, high),
        "final_rate_per_year": _log_normal(
            count * shape / window * YEAR_DAYS, np.sqrt(2 / count), tail
        ),
    }


def _trend(arrivals: Arrivals) -> Estimate:
    """At a constant rate, 2n/b is chi-square on 2n degrees of freedom."""
    from scipy.stats import chi2

    freedom = 2 * len(arrivals.days)
    statistic = freedom / power_law_shape(arrivals.inner_days, arrivals.window_days)
    return statistic, 2 * min(chi2.cdf(statistic, freedom), chi2.sf(statistic, freedom)), 0.0


def _clustering(daily: np.ndarray) -> Estimate:
    """Variance over mean of daily counts, tested by the pairs of incidents that share a day."""
    from scipy.stats import poisson

    count, share = float(daily.sum()), 1 / len(daily)
    pairs, mean = (daily * (daily - 1.0)).sum() / 2, count * (count - 1) / 2 * share
    if share == 1:
        return 0.0, 1.0, 0.0
    # A Poisson law, shifted and scaled to the exact first three moments of the pair count.
    variance = mean * (1 - share)
    third = variance * (1 - 2 * share + 2 * (count - 2) * share)
    scale = third / variance
    centre = variance / scale**2
    p_value = poisson.sf(np.floor(centre + (pairs - 0.5 - mean) / scale), centre) if pairs else 1.0
    return daily.var(ddof=1) / daily.mean(), p_value, 0.0


def _months(arrivals: Arrivals, tail: float) -> pd.DataFrame | None:
    """Counts and rates by calendar month, over the days that the window holds of each."""
    if arrivals.start is None:
        return None
    offset = (arrivals.start - arrivals.start.normalize()) / DAY
    edges = np.arange(np.ceil(offset + arrivals.window_days) + 1)
    month = pd.date_range(arrivals.start.normalize(), periods=len(edges)).month.to_numpy()
    lengths = np.diff(np.clip(edges - offset, 0, arrivals.window_days))
    exposure = np.bincount(month[:-1], lengths, minlength=13)
    counts = np.bincount(month[(arrivals.days + offset).astype(int)], minlength=13)
    table = pd.DataFrame({"incidents": counts, "days": exposure}).rename_axis("month")
    table = table[exposure > 0].copy()
    table["expected"] = table["days"] * len(arrivals.days) / arrivals.window_days
    table[["rate_per_year", "low", "high"]] = [
        _poisson(count, days / YEAR_DAYS, tail)
        for count, days in zip(table["incidents"], table["days"], strict=True)
    ]
    return table


def _seasonality(months: pd.DataFrame, rng: np.random.Generator) -> Estimate:
    """Pearson's statistic against simulated counts, which holds for thin months too."""
    counts, expected = months["incidents"].to_numpy(), months["expected"].to_numpy()
    drawn = rng.multinomial(counts.sum(), expected / expected.sum(), SEASON_SAMPLES)
    statistics = ((np.vstack([counts, drawn]) - expected) ** 2 / expected).sum(axis=1)
    return statistics[0], *simulated_p_value(statistics[0], statistics[1:])


def simulated_p_value(observed: float, null: np.ndarray) -> tuple[float, float]:
    """The p-value, which counts the observation and so is never 0, and its standard error."""
    p_value = (1 + int((null >= observed * (1 - 1e-10)).sum())) / (1 + len(null))
    return p_value, float(np.sqrt(p_value * (1 - p_value) / len(null)))


def _notes(arrivals: Arrivals, tests: dict[str, Estimate]) -> list[Note]:
    text = "The compound model takes a day's incidents as one batch; its a and b count such days."
    notes = [Note("method", "parameters", text)]
    if arrivals.rounded:
        notes.append(Note("method", "parameters", "A time rounded to a day is placed at noon."))
    if "seasonality" not in tests:
        text = "Seasonality is not tested: it needs a start date and two calendar months."
        notes.append(Note("limit", "tests", text))
    elif arrivals.window_days < 730 or tests["trend"][1] < 0.05:
        text = (
            "With a trend or under two years of data, a difference of months may not be seasonal."
        )
        notes.append(Note("limit", "tests", text))
    if tests["clustering"][1] < 0.05:
        text = (
            "Incidents cluster on days, so the trend and seasonality tests reject too readily and "
            "only the compound model's intervals are wide enough."
        )
        notes.append(Note("warning", "tests", text))
    return notes
