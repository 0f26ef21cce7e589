"""Figures as text for people."""

import math
import textwrap
from html import escape

import pandas as pd


def figure(value: float, se: float = math.nan, digits: int = 4) -> str:
    """A value; with a standard error, only down to that error's second digit."""
    if not math.isfinite(value):
        return "-"
    if se > 0:
        places = 1 - math.floor(math.log10(se))
        return f"{_rounded(value, places)} ± {_rounded(se, places)}"
    if value == 0:
        return "0"
    return _rounded(value, max(digits - 1 - math.floor(math.log10(abs(value))), 0))


def _rounded(value: float, places: int) -> str:
    return f"{round(value, places):,.{max(places, 0)}f}"


def figure_of(row: pd.Series, name: str) -> str:
    """One figure of a result row, with its `_se` if it has one."""
    value, se = row[name], row.get(f"{name}_se", math.nan)
    if se < 1e-9 * abs(value):  # rounding noise of a figure that does not vary
        se = math.nan
    return figure(value, se, digits=7 if name == "asai" else 4)


def readable(frame: pd.DataFrame, labels: list[str], figures: list[str]) -> pd.DataFrame:
    """A table of text: the label columns, then the figures with their errors."""
    rows = [row for _, row in frame.iterrows()]
    return frame[labels].assign(
        **{name: [figure_of(row, name) for row in rows] for name in figures}
    )


def notes_text(assumptions: pd.DataFrame) -> str:
    """The assumptions that need a look; plain defaults and notes on the method are only counted."""
    routine = assumptions["kind"].isin(["default", "method"])
    lines = [
        textwrap.fill(f"[{kind}] {text}", 100, initial_indent="  ", subsequent_indent="    ")
        for kind, text in assumptions.loc[~routine, ["kind", "text"]].to_numpy()
    ]
    rest = f"  {routine.sum()} defaults and notes on the method are in the `assumptions` table."
    return "\n".join(["Assumptions", *lines, rest])


def notes_html(assumptions: pd.DataFrame) -> str:
    """Warnings in full, and every assumption in a list that unfolds."""
    warned = assumptions.loc[assumptions["kind"] == "warning", "text"]
    warnings = "".join(f"<p><b>Warning:</b> {escape(text)}</p>" for text in warned)
    items = "".join(f"<li>{escape(text)}</li>" for text in assumptions["text"])
    title = f"<summary>{len(assumptions)} assumptions</summary>"
    return f"{warnings}<details>{title}<ul>{items}</ul></details>"
