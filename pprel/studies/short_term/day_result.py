"""The result of a day-ahead study."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from numbers import Integral
from typing import ClassVar

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.description import Description, Headline, Picture
from pprel.errors import InputError
from pprel.studies.short_term.causes import Causes
from pprel.studies.short_term.result import ShortTermResult, risk_headline, risks_as_text
from pprel.studies.short_term.step_names import step_names, steps_with
from pprel.studies.short_term.tables import Breakdown

VERDICTS = np.array(["pass", "undecided", "fail"], dtype=object)
_NO_RESERVE = {"pass": "", "undecided": "none found", "fail": "none helps"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DayAheadResult(ShortTermResult):
    """A `ShortTermResult` whose figures are means over the steps.

    Attributes:
        steps: a row a step, with the system's figures, the `verdict`, `reserve_needed`, and the
            `cause` of a step that does not pass.
    """

    steps: pd.DataFrame
    _found: Breakdown | None = None

    _INDEX_NAMES: ClassVar = {"steps": "step"}

    @property
    def passed(self) -> bool:
        """Whether the upper bounds meet the thresholds at every step."""
        return bool((self.steps["verdict"] == "pass").all())

    def step(self, k: int | str | datetime) -> ShortTermResult:
        """One step's own result, with the limits that bind in it. The study is not run again.

        Args:
            k: the step's row in `steps`, from 0; or its time, such as `"19:00"`.

        Returns:
            A `ShortTermResult`. Its assumptions, and the counts in its `run`, are the day's.

        Raises:
            InputError: there is no such step, or this result was read from a file.

        Example:
            >>> import pandas as pd
            >>> import pprel
            >>> forecast = pd.DataFrame({"load_pu": [0.6, 1.0]})
            >>> day = pprel.run_day_ahead(pprel.networks.ieee14(), forecast, model="copper_plate")
            >>> bool(day.step(1).system["plc"] == day.steps["plc"][1])
            True
        """
        row = self._row(k)
        if self._found is None:
            raise InputError("A saved result holds only `steps` by step. Run the study again.")
        run = {**self.run, "lead_time_h": float(self.steps["lead_time_h"].iloc[row]), "step": row}
        run["step_name"] = step_names(self.steps)[row]
        return ShortTermResult(
            **self._found.tables(slice(row, row + 1)),
            limit=Causes(self._found).table(row),
            assumptions=self.assumptions.copy(),
            run=pd.Series(run, dtype=object),
        )

    def _row(self, k: object) -> int:
        names = step_names(self.steps)
        if isinstance(k, Integral) and not isinstance(k, bool):
            if -len(names) <= int(k) < len(names):
                return int(k) % len(names)
        elif isinstance(k, str | datetime):
            rows = [
                row
                for row, t in enumerate(map(pd.Timestamp, self.steps.get("time", ())))
                if k in (names[row], t, t.tz_localize(None), t.isoformat(), f"{t:%Y-%m-%d %H:%M}")
            ]
            if len(rows) == 1:  # a local time comes twice when the clocks go back
                return rows[0]
        timed = f", or a time such as {names[0]!r}" * ("time" in self.steps)
        raise InputError(
            f"There is no step {k!r}. Give a number from 0 to {len(names) - 1}{timed}."
        )

    def _worst(self) -> int:
        """The step with the gravest verdict that is farthest above, or nearest to, a threshold."""
        steps, limits = self.steps, {"plc": "threshold", "pgc": "pgc_threshold"}
        shares = [steps[index] / max(self.run[name], 1e-300) for index, name in limits.items()]
        grade = steps["verdict"].map(VERDICTS.tolist().index)
        return int(np.lexsort((-np.max(shares, axis=0), -grade))[0])

    def _describe(self) -> Description:
        whole = super()._describe()
        first = {name: whole.tables[name] for name in ("system", "steps")}
        return replace(whole, tables=first | whole.tables, verdicts={"passed": self.passed})

    def _title(self) -> str:
        passing = (self.steps["verdict"] == "pass").sum()
        return f"Day-ahead study, {self._model()} model: {passing} of {len(self.steps)} steps pass"

    def _headline(self) -> Headline:
        steps, row = self.steps, self._worst()
        name, worst = step_names(steps)[row], steps.iloc[row]
        rows = [("Worst step", name, worst.get("cause") or worst["verdict"])]
        for label, verdict in (("Failing steps", "fail"), ("Undecided steps", "undecided")):
            if count := (steps["verdict"] == verdict).sum():
                rows.append((label, str(count), steps_with(steps, verdict)))
        return rows + [(a, b, f"{meaning} ({name})") for a, b, meaning in risk_headline(worst)]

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
        tables = {title: shown}
        if "cause" in steps and not self.passed:
            causes = steps["cause"].str.ljust(steps["cause"].str.len().max())
            named = pd.DataFrame({"step": step_names(steps), "cause".ljust(len(causes[0])): causes})
            tables["Causes"] = named[steps["verdict"] != "pass"]
        means = super()._details(rows)
        return tables | {f"{name}, mean of the steps": means[name] for name in means}

    def _pictures(self, net: pandapowerNet | None) -> Iterator[Picture]:
        for column in self._risks():
            caption = f"{column.upper()} at each step, with its bounds and threshold."
            yield Picture(caption, "plot_day_ahead", (self, column))
        yield from super()._pictures(net)
