"""Titles and short texts that stay clear of a chart's data."""

import re
from collections.abc import Sequence

from matplotlib.axes import Axes

from pprel.plotting.style import GREY, literal

_UNITS_S = ((3600, "h"), (60, "min"), (1, "s"), (1e-3, "ms"))


def title(ax: Axes, text: str) -> None:
    """A line above the chart."""
    ax.set_title(text, fontsize="medium")


def remark(ax: Axes, text: str) -> None:
    """Say why a chart is empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)


def element(table: str, index: object, name: object = "") -> str:
    """An element by its place in the net, and by its name if that says more."""
    place = f"{table} {index}"
    repeats = re.sub(r"[\s_]", "", str(name)).casefold() == re.sub(r"[\s_]", "", place)
    return f"{place} ({literal(name)})" if name and not repeats else place


def several(names: Sequence[str], noun: str) -> str:
    """One or two by name; of more, the first and the count of the others."""
    if len(names) <= 2:
        return " and ".join(names)
    return f"{names[0]} and {len(names) - 1} other {noun}"


def duration(time_s: float) -> str:
    """A time in the unit that suits it."""
    if not time_s:
        return "0"
    size, unit = next((pair for pair in _UNITS_S if time_s >= pair[0] * 0.9995), _UNITS_S[-1])
    value = time_s / size
    return f"{value:.3g} {unit}" if value < 999 else f"{value:,.0f} {unit}"
