"""PLC and PGC at each step of a forecast, with a verdict."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core import options
from pprel.core.assumptions import Note
from pprel.core.store import store_tables
from pprel.data.timeseries import Source
from pprel.errors import InputError
from pprel.studies.short_term.forecast_errors import Correlation, Margins
from pprel.studies.short_term.reserve import ReserveRule
from pprel.studies.short_term.result import ShortTermResult, risks_as_text
from pprel.studies.short_term.study import ShortTermOptions, ShortTermStudy
from pprel.studies.short_term.tables import step_figures

_VERDICTS = np.array(["pass", "undecided", "fail"], dtype=object)
_RESERVE_STEP = 0.01
_NO_RESERVE = {"pass": "", "undecided": "none found", "fail": "none helps"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DayAheadResult(ShortTermResult):
    """A `ShortTermResult` whose figures are means over the steps.

    Attributes:
        steps: a row a step, with the system's figures, the `verdict` and `reserve_needed`.
    """

    steps: pd.DataFrame

    @property
    def passed(self) -> bool:
        """Whether the upper bounds meet the thresholds at every step."""
        return bool((self.steps["verdict"] == "pass").all())

    def _title(self) -> str:
        passing = (self.steps["verdict"] == "pass").sum()
        return f"Day-ahead study, {self._model()} model: {passing} of {len(self.steps)} steps pass"

    def _headline(self) -> pd.DataFrame:
        rows = super()._headline().to_numpy()
        return pd.DataFrame((*row, f"{meaning} (mean of the steps)") for *row, meaning in rows)

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        steps = self.steps.rename_axis("step").reset_index()
        timed = "time" in steps
        shown = risks_as_text(steps[["time" if timed else "step", "plc", "pgc", "verdict"]])
        if pd.notna(self.run["reserve"]) and not self.passed:
            needed = steps["reserve_needed"].map("{:.0%}".format, na_action="ignore")
            shown["reserve_needed"] = needed.astype(object).where(
                needed.notna(), steps["verdict"].map(_NO_RESERVE)
            )
        title = "Steps" if timed else "Steps (0 is the forecast's first row)"
        return {title: shown, **super()._details(rows)}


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

    The other options are those of `run_short_term`.
    """
    settings = ShortTermOptions.among(locals())
    limits = {"plc": options.number("threshold", threshold, 0, 1)}
    limits["pgc"] = limits["plc"]
    if pgc_threshold is not None:
        limits["pgc"] = options.number("pgc_threshold", pgc_threshold, 0, 1)
    if forecast is None:
        raise InputError("Give a forecast, as a DataFrame or a file; or use run_short_term.")
    growing = options.flag("growing_lead_time", growing_lead_time)
    study = ShortTermStudy(net, forecast, settings, growing=growing)
    estimates = study.estimate()

    figures = step_figures(estimates)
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
            "verdict": _VERDICTS[np.maximum(grades["plc"], grades["pgc"])],
            "reserve_needed": _reserve_needed(study, mendable, limits),
        }
    )
    text = f"A step passes with PLC up to {limits['plc']:g} and PGC up to {limits['pgc']:g}."
    study.notes.append(Note("method", "", text))
    facts = {"threshold": limits["plc"], "pgc_threshold": limits["pgc"]}
    result = DayAheadResult(
        steps=steps, **study.parts(estimates, **facts, growing_lead_time=growing)
    )
    tables = result.tables()
    if "time" in steps:  # neither Excel nor pandapower's JSON keeps a time zone
        tables["steps"] = steps.assign(time=steps["time"].map(pd.Timestamp.isoformat))
    store_tables(net, tables)
    return result


def _reserve_needed(
    study: ShortTermStudy, wanted: np.ndarray, limits: dict[str, float]
) -> np.ndarray:
    """Bisect for all the steps at once, by FORM."""
    asked = study.settings.reserve
    if asked is None or not wanted.any():
        return np.full(len(wanted), np.nan)

    def passes(index: str, percent: np.ndarray, steps: np.ndarray, *, probe: bool) -> np.ndarray:
        study.commit(percent * _RESERVE_STEP)
        found = study.enumeration.estimate(index, steps, detail=False, probe=probe)  # type: ignore[arg-type]
        return steps & (found.upper <= limits[index])

    low = np.full(len(wanted), np.floor(asked / _RESERVE_STEP + 1e-9))
    high = np.maximum(np.ceil(study.commitment.most_reserve() / _RESERVE_STEP), low + 1)
    possible = passes("plc", high, wanted, probe=True)
    while (searching := possible & (high - low > 1)).any():
        middle = (low + high) // 2
        good = passes("plc", middle, searching, probe=False)
        low, high = np.where(searching & ~good, middle, low), np.where(good, middle, high)
    if possible.any():
        possible = passes("pgc", high, possible, probe=False)
    return np.where(possible, (high * _RESERVE_STEP).round(9), np.nan)
