"""Figures as text for people."""

import math
import re
import textwrap
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from html import escape

import pandas as pd

_LEAST_PLAIN, _MOST_PLAIN = 1e-4, 1e15  # beyond these, zeros are too many to count
_NEAR_ONE = ("asai", "availability")
_GUESSES_SHOWN = 3
_NOISE = 1e-12  # of a probability, or of the MW that it weighs
_MOST_DIGITS = 7
_FIGURE = re.compile(r"[-+±<(). ,e%\d]*")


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


def amount(value: float) -> str:
    """A count or a sum of money: a whole one has no decimals."""
    return f"{value:,.0f}" if float(value).is_integer() else figure(value)


def risk(value: float, se: float = math.nan, digits: int = 3) -> str:
    """A probability or an expected power, with no digits for numerical noise."""
    return f"<{_NOISE:g}" if 0 < value < _NOISE else figure(value, se, digits)


def digits_between(lower: float, upper: float) -> int:
    """Enough significant digits to tell two bounds apart."""
    apart = (n for n in range(3, _MOST_DIGITS) if f"{lower:.{n}g}" != f"{upper:.{n}g}")
    return next(apart, 3 if lower == upper else _MOST_DIGITS)


def between(lower: float, upper: float) -> str:
    """A probability's bounds, rounded outwards so that they still hold."""
    digits = digits_between(lower, upper)
    bounds = {
        ROUND_FLOOR: 0 if lower < _NOISE else lower,
        ROUND_CEILING: _NOISE if 0 < upper < _NOISE else upper,
    }
    low, high = (
        figure(float(Context(digits, way).create_decimal(f"{bound:.12g}")), digits=digits)
        for way, bound in bounds.items()
    )
    return f"between {low} and {high}"


def figure_of(row: pd.Series, name: str) -> str:
    """One figure of a result row, with its `_se` if it has one."""
    return named_figure(name, row[name], row.get(f"{name}_se", math.nan))


def readable(frame: pd.DataFrame, labels: list[str], figures: list[str]) -> pd.DataFrame:
    """A table of text: the label columns, then the figures with their errors."""
    rows = [row for _, row in frame.iterrows()]
    return frame[labels].assign(
        **{name: [figure_of(row, name) for row in rows] for name in figures}
    )


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """A table whose remaining floats are rounded; a column of whole numbers has no decimals."""
    shown = table.astype(object).where(table.notna(), "-")
    for name, column in table.select_dtypes("float").items():
        whole = (column.dropna() % 1 == 0).all()
        shown[name] = [amount(x) if whole else named_figure(str(name), x) for x in column]
    return shown.astype(str)


def headline_text(headline: pd.DataFrame) -> str:
    """Rows of a label, a figure and its meaning."""
    label, value = (headline[column].str.len().max() for column in headline.columns[:2])
    lines = (f"  {a:<{label}}  {b:>{value}}  {c}" for a, b, c in headline.to_numpy())
    return "\n".join(line.rstrip() for line in lines)


def result_html(
    title: str, headline: pd.DataFrame, details: dict[str, pd.DataFrame], assumptions: pd.DataFrame
) -> str:
    """A result for a notebook."""
    parts = [f"<p><b>{escape(title)}</b></p>", _table_html(headline, header=False)]
    for name, table in details.items():
        parts += [f"<p><b>{escape(name)}</b></p>", _table_html(as_text(table), header=True)]
    body = "".join([*parts, notes_html(assumptions)])
    # The classes keep a notebook from reading $...$ in a name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _table_html(table: pd.DataFrame, *, header: bool) -> str:
    """Text goes left and figures right; a notebook's own style would put everything right."""
    styles = [
        "text-align:right;white-space:nowrap" if _holds_figures(column) else "text-align:left"
        for _, column in table.items()
    ]

    def row(tag: str, cells: Iterable[object]) -> str:
        pairs = zip(styles, cells, strict=True)
        inner = (f'<{tag} style="{style}">{escape(str(cell))}</{tag}>' for style, cell in pairs)
        return f"<tr>{''.join(inner)}</tr>"

    head = f"<thead>{row('th', table.columns)}</thead>" if header else ""
    body = "".join(row("td", cells) for cells in table.to_numpy())
    return f'<table class="dataframe">{head}<tbody>{body}</tbody></table>'


def _holds_figures(column: pd.Series) -> bool:
    return 2 * sum(bool(_FIGURE.fullmatch(str(cell))) for cell in column) > len(column)


def notes_text(assumptions: pd.DataFrame) -> str:
    """Every warning, limit and exclusion, and the first guesses; the rest are only counted."""
    routine = assumptions["kind"].isin(["default", "ignored", "method"])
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
    title = f"<summary>{len(assumptions)} assumption{'s' * (len(assumptions) != 1)}</summary>"
    return f"{warnings}<details>{title}<ul>{items}</ul></details>"
