"""PLC and PGC at each step of a forecast, with a verdict."""

from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core import options
from pprel.core.assumptions import Note
from pprel.core.store import store_tables
from pprel.data.timeseries import Source
from pprel.errors import InputError
from pprel.studies.short_term.causes import Causes
from pprel.studies.short_term.day_result import VERDICTS, DayAheadResult
from pprel.studies.short_term.forecast_errors import Correlation, Margins
from pprel.studies.short_term.margins import INDICES
from pprel.studies.short_term.reserve import ReserveRule
from pprel.studies.short_term.study import ShortTermOptions, ShortTermStudy
from pprel.studies.short_term.tables import Breakdown, step_figures

_RESERVE_STEP = 0.01


def run_day_ahead(
    net: pandapowerNet,
    forecast: Source,
    *,
    threshold: float = 0.002,
    pgc_threshold: float | None = None,
    growing_lead_time: bool = False,
    model: str = "ac",
    method: str = "form",
    lead_time_h: float = 1,
    load_sigma: float = 0.01,
    gap: float = 1e-5,
    modes: int | None = None,
    commitment: str = "all",
    reserve: float | None = None,
    reserve_rule: ReserveRule | None = None,
    wind_in_reserve: bool = False,
    correlation: Correlation = None,
    margins: Margins = None,
    precision: float = 0.1,
    importance: bool = True,
    max_sets: int = 1000,
    max_samples: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    n_jobs: int = 1,
    executor: Any = None,
    progress: bool | None = None,
) -> DayAheadResult:
    """`run_short_term` for each step of a forecast.

    A step passes if the upper bounds meet the thresholds, fails if a lower bound breaks one, and
    is undecided otherwise. With a `reserve`, `reserve_needed` is the smallest whole percentage at
    which a step that does not pass would; it is NaN where no reserve helps.

    Args:
        net: a pandapower net with `rel_*` data.
        forecast: a time series, as a DataFrame or a file.
        threshold: the highest acceptable PLC; by default the reference level of Do 2012.
        pgc_threshold: the highest acceptable PGC; by default `threshold`.
        growing_lead_time: `lead_time_h` is that of the first step, and grows with the steps.
        model: `"ac"`, `"dc"` or `"copper_plate"`.
        method: `"form"` enumerates outage sets and applies FORM to each; `"monte_carlo"` samples
            whole states, as an independent check.
        lead_time_h: the time in which components that work now can fail.
        load_sigma: the standard deviation of the load's forecast error, relative to the forecast.
        gap: the wanted distance between the lower and upper bounds.
        modes: how many failure modes to keep, each taken as flat; 1 is the method of Do 2012.
            By default all are kept, with their curvature.
        commitment: `"all"` keeps every unit running. `"merit_order"` runs only the whole units that
            the load and `reserve` need: the cheapest by the net's costs, or else the largest.
        reserve: commit conventional units to this share above the load, such as 0.2. By default
            all their capacity is available.
        reserve_rule: `rule(units, required_mw)` returns the committed `max_p_mw` of each row of
            `units`. By default pro rata.
        wind_in_reserve: whether the renewables' forecast counts towards the required MW.
        correlation: of the errors' Gaussian copula: one number between all renewables, or a
            DataFrame labelled `"load"` and `"<table>.<index or name>"`.
        margins: the errors' law, scaled to their sigma: a frozen `scipy.stats` law, `"laplace"`,
            `"logistic"` or `"uniform"`, or a dict of those by label.
        precision: sampling stops once the bounds (FORM) or the 95 % half-width (Monte Carlo) are
            within `gap` or this share of the index.
        importance: whether Monte Carlo uses importance sampling.
        max_sets: if more outage sets are needed to close the gap, the rest is sampled.
        max_samples: where sampling gives up; by default 10,000 sets, or 200,000 states a step.
        seed: the same seed gives the same result.
        engine: `"pandapower"` confirms every AC solution with `runpp`.
        n_jobs: how many processes work; -1 for every core. The figures do not depend on it.
        executor: a Dask `distributed.Client` or a `concurrent.futures.Executor` to work on.
        progress: whether to show a bar; by default only in a terminal or notebook.

    Returns:
        A `DayAheadResult`: `steps` has each step's figures, verdict and cause, `passed` the day's
        verdict, and `step(k)` one step's outage sets, components, buses and binding limits.

    Raises:
        InputError: an option, the forecast or the net's data is wrong.

    Example:
        >>> import pandas as pd
        >>> import pprel
        >>> net = pprel.networks.ieee14()
        >>> forecast = pprel.networks.day_ahead_scenario("weak", "winter").iloc[:2]
        >>> day = pprel.run_day_ahead(net, forecast, model="copper_plate")
        >>> day.steps["verdict"].tolist()
        ['pass', 'pass']
    """
    settings = ShortTermOptions(
        model=model,
        method=method,
        lead_time_h=lead_time_h,
        load_sigma=load_sigma,
        gap=gap,
        modes=modes,
        commitment=commitment,
        reserve=reserve,
        reserve_rule=reserve_rule,
        wind_in_reserve=wind_in_reserve,
        correlation=correlation,
        margins=margins,
        precision=precision,
        importance=importance,
        max_sets=max_sets,
        max_samples=max_samples,
        seed=seed,
        engine=engine,
        n_jobs=n_jobs,
        executor=executor,
        progress=progress,
    )
    limits = {"plc": options.number("threshold", threshold, 0, 1)}
    limits["pgc"] = limits["plc"]
    if pgc_threshold is not None:
        limits["pgc"] = options.number("pgc_threshold", pgc_threshold, 0, 1)
    if forecast is None:
        raise InputError("Give a forecast, as a DataFrame or a file; or use run_short_term.")
    growing = options.flag("growing_lead_time", growing_lead_time)
    study = ShortTermStudy(net, forecast, settings, growing=growing)
    found = study.breakdown()

    figures = step_figures(found.estimates)
    grades = {
        index: (figures[f"{index}_upper"] > limit).to_numpy(int)
        + (figures[f"{index}_lower"] > limit).to_numpy(int)
        for index, limit in limits.items()
    }
    # More reserve never lowers the minimum outputs, so it cannot mend the PGC.
    mendable = (grades["plc"] > 0) & (grades["pgc"] == 0)
    steps = pd.DataFrame(
        {
            **({} if study.schedule.times is None else {"time": study.schedule.times}),
            "lead_time_h": study.lead_time_h,
            "load_mw": study.commitment.load_mw,
            "renewable_mw": study.commitment.renewable_mw,
            **figures,
            "verdict": VERDICTS[np.maximum(grades["plc"], grades["pgc"])],
            "reserve_needed": _reserve_needed(study, mendable, limits),
            "cause": _causes(found, figures, limits),
        }
    )
    text = f"A step passes with PLC up to {limits['plc']:g} and PGC up to {limits['pgc']:g}."
    study.notes.append(Note("method", "", text))
    facts = {"threshold": limits["plc"], "pgc_threshold": limits["pgc"]}
    result = DayAheadResult(
        steps=steps, _found=found, **study.parts(found, **facts, growing_lead_time=growing)
    )
    tables = result.tables()
    if "time" in steps:  # neither Excel nor pandapower's JSON keeps a time zone
        tables["steps"] = steps.assign(time=steps["time"].map(pd.Timestamp.isoformat))
    store_tables(net, tables)
    return result


def _causes(found: Breakdown, figures: pd.DataFrame, limits: dict[str, float]) -> list[str]:
    """By step, what keeps it from passing."""
    causes = Causes(found)
    return [
        "; ".join(
            causes.in_words(step, index)
            if row[index] > limits[index]
            else f"the bounds of {index.upper()} are too wide"
            for index in INDICES
            if row[f"{index}_upper"] > limits[index]
        )
        for step, row in enumerate(figures.to_dict("records"))
    ]


def _reserve_needed(
    study: ShortTermStudy, wanted: np.ndarray, limits: dict[str, float]
) -> np.ndarray:
    """Bisect for all the steps at once, by FORM."""
    asked = study.settings.reserve
    if asked is None or not wanted.any():
        return np.full(len(wanted), np.nan)

    def passes(index: str, percent: np.ndarray, steps: np.ndarray, *, probe: bool) -> np.ndarray:
        trial = study.with_reserve(percent * _RESERVE_STEP)
        found = trial.estimate(index, steps, detail=False, probe=probe)  # type: ignore[arg-type]
        return steps & (found.upper <= limits[index])

    low = np.full(len(wanted), np.floor(asked / _RESERVE_STEP + 1e-9))
    high = np.maximum(np.ceil(study.most_reserve() / _RESERVE_STEP), low + 1)
    possible = passes("plc", high, wanted, probe=True)
    while (searching := possible & (high - low > 1)).any():
        middle = (low + high) // 2
        good = passes("plc", middle, searching, probe=False)
        low, high = np.where(searching & ~good, middle, low), np.where(good, middle, high)
    if possible.any():
        possible = passes("pgc", high, possible, probe=False)
    return np.where(possible, (high * _RESERVE_STEP).round(9), np.nan)
