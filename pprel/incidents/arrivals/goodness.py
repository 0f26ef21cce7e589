"""Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling tests by parametric bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pprel.core.assumptions import Note, notes_table
from pprel.core.options import choice, number, whole
from pprel.core.result import StudyResult, versions
from pprel.incidents.arrivals.fits import power_law_shape, simulated_p_value
from pprel.incidents.arrivals.times import Arrivals, read_arrivals

MODELS = ("homogeneous", "power_law")
TESTS = ("ks", "cvm", "ad")
BLOCK_VALUES = 2**17  # the bootstrap holds this many numbers at a time, or one sample
EDGE = 1e-15  # keeps the logarithms of Anderson-Darling finite


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GoodnessResult(StudyResult):
    """The three tests of one arrival model.

    Attributes:
        system: the counts of `incidents` and of `distinct_times`.
        tests: for `ks`, `cvm` and `ad`: `statistic`, `critical_value`, `p_value` and `rejected`.
        assumptions: what the result relied on.
        run: options and versions.
    """

    tests: pd.DataFrame

    def _title(self) -> str:
        return f"Goodness of fit of the {self.run['model'].replace('_', '-')} model"

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        title = f"Tests at the {100 * self.run['level']:g} % level"
        return {title: self.tests.round(4).reset_index()}


def goodness_of_fit(
    source: Any,
    *,
    model: str = "homogeneous",
    start: Any = None,
    end: Any = None,
    window_days: float | None = None,
    rounded: bool | None = None,
    level: float = 0.05,
    samples: int = 1999,
    seed: int = 0,
) -> GoodnessResult:
    """Test an arrival model on the distinct times of the incidents.

    Args:
        source: a log, as for `read_log`; dates; or numbers of days from the window's start.
        model: `"homogeneous"` or `"power_law"`.
        start: the first day observed; by default, that of the log.
        end: the day after the last observed. Day numbers take `window_days` instead.
        window_days: the length observed, which day numbers need.
        rounded: whether only the day of each incident is known. By default, it is so if all are
            whole days apart.
        level: the chance of rejecting a true model.
        samples: how many logs the bootstrap draws.
        seed: the same seed gives the same result.

    Returns:
        The Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling tests.
    """
    level, samples, rng = _options(model, level, samples, seed)
    arrivals = read_arrivals(source, start, end, window_days, rounded)
    if arrivals.rounded:
        days = np.unique(arrivals.days)
        observed = _rounded_statistics(days[None], arrivals.window_days, model)[0]
        null = _rounded_null(arrivals, len(days), model, samples, rng)
    else:
        days = np.unique(arrivals.inner_days)
        observed = _statistics(_transform(days[None], arrivals.window_days, model))[0]
        null = _exact_null(len(days), samples, rng)
    tests = pd.DataFrame({"statistic": observed}, index=pd.Index(TESTS, name="test"))
    tests["critical_value"] = np.quantile(null, 1 - level, axis=0)
    tests[["p_value", "p_value_se"]] = list(map(simulated_p_value, observed, null.T))
    tests["rejected"] = tests["p_value"] <= level
    run = {"model": model, "level": level, "samples": samples, "seed": seed}
    return GoodnessResult(
        system=pd.Series({"incidents": len(arrivals.days), "distinct_times": len(days)}),
        tests=tests,
        assumptions=notes_table(arrivals.notes + _notes(arrivals, len(days), model)),
        run=pd.Series({**run, "rounded": arrivals.rounded, **versions()}),
    )


def critical_value(
    events: int,
    *,
    model: str = "homogeneous",
    level: float = 0.05,
    samples: int = 20_000,
    seed: int = 0,
) -> pd.DataFrame:
    """Critical values of the three tests for exact times.

    Args:
        events: the number of distinct times.
        model: `"homogeneous"` or `"power_law"`.
        level: the chance of rejecting a true model.
        samples: how many logs to draw.
        seed: the same seed gives the same result.

    Returns:
        For `ks`, `cvm` and `ad`, the `critical_value` and its Monte Carlo error.
    """
    level, samples, rng = _options(model, level, samples, seed)
    null = _exact_null(whole("events", events, 2), samples, rng)
    step = np.sqrt(level * (1 - level) / samples)
    low, value, high = np.quantile(null, 1 - level + step * np.array([-1, 0, 1]), axis=0)
    columns = {"critical_value": value, "critical_value_se": (high - low) / 2}
    return pd.DataFrame(columns, index=pd.Index(TESTS, name="test"))


def _options(
    model: str, level: float, samples: int, seed: int
) -> tuple[float, int, np.random.Generator]:
    choice("model", model, MODELS)
    level = number("level", level, 1e-4, 0.5)
    samples = whole("samples", samples, int(np.ceil(1 / level)), 1e7)
    return level, samples, np.random.default_rng(whole("seed", seed, 0))


def _statistics(uniforms: np.ndarray) -> np.ndarray:
    """D, W² and A² of each sorted row."""
    count = uniforms.shape[1]
    middles = (np.arange(count) + 0.5) / count
    distance = uniforms - middles
    inner = np.clip(uniforms, EDGE, 1 - EDGE)
    logs = np.log(inner) * middles + np.log(1 - inner) * (1 - middles)
    return np.column_stack(
        [
            np.abs(distance).max(axis=1) + 0.5 / count,
            (distance**2).sum(axis=1) + 1 / (12 * count),
            -count - 2 * logs.sum(axis=1),
        ]
    )


def _transform(days: np.ndarray, window: float, model: str) -> np.ndarray:
    """Refit each row of sorted times; the result is near uniform if the model holds."""
    if model == "homogeneous":
        values = np.sort(np.diff(days, prepend=0.0), axis=1)
        return 1 - np.exp(-values / values.mean(axis=1, keepdims=True))
    values = np.log(window / days)
    return np.exp(-values / values.mean(axis=1, keepdims=True))


def _rounded_statistics(days: np.ndarray, window: float, model: str) -> np.ndarray:
    # Gaps stay whole days, as in Garcia (2012); only a first gap of zero becomes half a day.
    inner = np.maximum(days, 0.5) if model == "homogeneous" else days + 0.5
    return _statistics(_transform(inner, window, model))


def _in_blocks(draw: Callable[[int], np.ndarray], samples: int, width: int) -> np.ndarray:
    rows = max(1, BLOCK_VALUES // width)
    return np.vstack([draw(min(rows, samples - done)) for done in range(0, samples, rows)])


def _exact_null(count: int, samples: int, rng: np.random.Generator) -> np.ndarray:
    """Gaps and ln(t/T) are both exponential, and u -> 1 - u changes none of the statistics.

    So the two models share one null law, whatever their parameters.
    """

    def draw(rows: int) -> np.ndarray:
        # Rényi's representation gives sorted exponentials without a sort.
        values = (rng.standard_exponential((rows, count)) / np.arange(count, 0, -1)).cumsum(axis=1)
        return _statistics(np.exp(-values / values.mean(axis=1, keepdims=True))[:, ::-1])

    return _in_blocks(draw, samples, count)


def _rounded_null(
    arrivals: Arrivals, count: int, model: str, samples: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw events, round and merge them, until as many days are hit as in the log.

    Rounding makes the statistics depend on the share of days hit, so that share is held fixed.
    """
    window = int(arrivals.window_days)
    shape = 1.0 if model == "homogeneous" else power_law_shape(arrivals.inner_days, window)
    weights = np.maximum(np.diff(np.linspace(0, 1, window + 1) ** shape), 1e-300)

    def draw(rows: int) -> np.ndarray:
        first_hit = rng.standard_exponential((rows, window)) / weights
        days = np.sort(np.argpartition(first_hit, count - 1, axis=1)[:, :count], axis=1)
        return _rounded_statistics(days, window, model)

    return _in_blocks(draw, samples, window)


def _notes(arrivals: Arrivals, count: int, model: str) -> list[Note]:
    notes = []
    if count < len(arrivals.days):
        text = f"The {len(arrivals.days)} incidents are merged into {count} distinct times."
        notes.append(Note("method", "tests", text))
    if not arrivals.rounded:
        return notes
    notes.append(Note("method", "tests", "The bootstrap rounds to days and merges equal dates."))
    share = count / arrivals.window_days
    if share > 0.8:
        text = f"{share:.0%} of days have an incident, so merged dates can show little misfit."
        notes.append(Note("warning", "tests", text))
    elif model == "homogeneous" and share > 1 / np.sqrt(count):
        text = "Rounding dominates the Kolmogorov-Smirnov statistic here; prefer the other two."
        notes.append(Note("warning", "tests", text))
    return notes
