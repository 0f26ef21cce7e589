"""Figures as text for people."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import pandas as pd

_LEAST_PLAIN, _MOST_PLAIN = 1e-4, 1e15  # beyond these, zeros are too many to count
_NEAR_ONE = ("asai", "availability")
_NOISE = 1e-12  # of a probability, or of the MW that it weighs
_MOST_DIGITS = 7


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
