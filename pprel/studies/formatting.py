"""Figures as text for people."""

import math
import textwrap
from html import escape

import pandas as pd

_LEAST_PLAIN, _MOST_PLAIN = 1e-5, 1e15  # beyond these, zeros are too many to count
_NEAR_ONE = ("asai", "availability")
_GUESSES_SHOWN = 3


def figure(value: float, se: float = math.nan, digits: int = 4) -> str:
    """A value; with a standard error, only down to that error's second digit."""
    if not math.isfinite(value):
        return "-"
    se = se if 0 < se < math.inf else 0
    size = max(abs(value), se)
    if size == 0:
        return "0"
    if not _LEAST_PLAIN <= size < _MOST_PLAIN:
        power = max(_power(size, digits), -323)  # the least that a float holds
        mantissa = figure(value / 10.0**power, se / 10.0**power, digits)
        return f"({mantissa})e{power}" if se else f"{mantissa}e{power}"
    if se:
        places = 1 - _power(se, 2)
        return f"{_rounded(value, places)} ± {_rounded(se, places)}"
    return _rounded(value, max(digits - 1 - _power(value, digits), 0))


def _power(value: float, digits: int) -> int:
    """The power of ten of the first digit, once rounded: 0.0996 to two digits is 0.10."""
    return int(f"{value:.{digits - 1}e}".split("e")[1])


def _rounded(value: float, places: int) -> str:
    return f"{round(value, places) + 0.0:,.{max(places, 0)}f}"  # the sum has no negative zero


def named_figure(name: str, value: float, se: float = math.nan) -> str:
    """A column's figure. An availability keeps enough digits to tell it from 1."""
    if se < 1e-9 * abs(value):  # rounding noise of a figure that does not vary
        se = math.nan
    if name.endswith(_NEAR_ONE) and 0.5 < value <= 1:
        return figure(value, se, digits=min(max(7, 1 - _power(1 - value, 2)), 15))
    return figure(value, se)


def figure_of(row: pd.Series, name: str) -> str:
    """One figure of a result row, with its `_se` if it has one."""
    return named_figure(name, row[name], row.get(f"{name}_se", math.nan))


def readable(frame: pd.DataFrame, labels: list[str], figures: list[str]) -> pd.DataFrame:
    """A table of text: the label columns, then the figures with their errors."""
    rows = [row for _, row in frame.iterrows()]
    return frame[labels].assign(
        **{name: [figure_of(row, name) for row in rows] for name in figures}
    )


def notes_text(assumptions: pd.DataFrame) -> str:
    """Every warning, limit and exclusion, and the first guesses; the rest are only counted."""
    routine = assumptions["kind"].isin(["default", "method"])
    guess = assumptions["kind"] == "guess"
    further = guess & (guess.cumsum() > _GUESSES_SHOWN)
    lines = [
        textwrap.fill(f"[{kind}] {text}", 100, initial_indent="  ", subsequent_indent="    ")
        for kind, text in assumptions.loc[~routine & ~further, ["kind", "text"]].to_numpy()
    ]
    count = further.sum()
    guesses = f"{count} more {'guess' if count == 1 else 'guesses'} and " if count else ""
    rest = f"{routine.sum()} defaults and notes on the method are in the `assumptions` table."
    return "\n".join(["Assumptions", *lines, f"  {guesses}{rest}"])


def notes_html(assumptions: pd.DataFrame) -> str:
    """Warnings in full, and every assumption in a list that unfolds."""
    warned = assumptions.loc[assumptions["kind"] == "warning", "text"]
    warnings = "".join(f"<p><b>Warning:</b> {escape(text)}</p>" for text in warned)
    items = "".join(f"<li>{escape(text)}</li>" for text in assumptions["text"])
    title = f"<summary>{len(assumptions)} assumptions</summary>"
    return f"{warnings}<details>{title}<ul>{items}</ul></details>"
