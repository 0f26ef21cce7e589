"""A traced failure in time: who is off, and what is done."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pprel.errors import InputError
from pprel.plotting import captions, style
from pprel.studies.distribution.trace.run import Trace

_ROW_IN, _MARGINS_IN, _WIDTH_IN = 0.19, 0.9, 7.0
_MOST_ROWS = 80
_CURVE_ROWS = 7  # the height of the curve of customers
_TICKS_S = np.array([1e-3, 0.01, 0.1, 1, 10, 60, 600, 3600, 36e3, 36e4, 36e5, 36e6])
_MARKS = {
    ("fault", "refuse"): ("X", style.RED),
    ("trip", "open", "stop", "shed", "curtail"): ("v", style.ORANGE),
    ("close", "reclose", "start", "reconnect"): ("^", style.BLUE),
    ("repair", "return", "redispatch", "settle"): ("s", style.GREEN),
}


def plot_timeline(trace: Trace, *, ax: Axes | None = None) -> Axes:
    """The customers off after a failure, above a row for each action, on a logarithmic time axis.

    Like actions at one moment share a row. Where the axes are too low for all the rows,
    neighbouring ones are merged; every action keeps its marker, and `trace.steps` names them all.

    Args:
        trace: the result of `trace_fault`.
        ax: the axes to draw on; by default those of a new figure, as high as the rows need.

    Returns:
        The axes that were drawn on.
    """
    if not isinstance(trace, Trace):
        raise InputError(
            f"plot_timeline draws the result of pprel.trace_fault, not {type(trace).__name__}."
        )
    steps = _trips_together(trace.steps)
    room = _MOST_ROWS if ax is None else _room(style.axes(ax))
    row = _rows(steps, room)
    count = row[-1] + 1
    ax = style.axes(ax, (_WIDTH_IN, _MARGINS_IN + 1.25 * _ROW_IN * (count + _CURVE_ROWS + 2)))

    end_h = _time_axis(ax, steps["time_h"].to_numpy(float))
    most = steps["customers_off"].max() or 1.0
    # The rows hang below zero on the customers' scale, so that one axes holds the whole picture.
    pitch = most / (_CURVE_ROWS - 1)
    heights = -pitch * (1.5 + np.arange(count))
    _customers(ax, steps, end_h)
    _actions(ax, steps, heights[row])
    groups = [group for _, group in steps.groupby(row)]
    for group, height in zip(groups, heights, strict=True):
        ax.annotate(
            _outcome(group), (1, height), (4, 0), xycoords=("axes fraction", "data"),
            textcoords="offset points", va="center", fontsize="small", color=style.GREY,
        )  # fmt: skip
    labels = [f"{_count(most)} off", "0 off", *map(_label, groups)]
    ax.set_yticks([most, 0, *heights], labels, fontsize="small")
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(heights[-1] - 0.8 * pitch, most + 0.7 * pitch)
    cleared_s = trace.system["clearing_s"]
    cleared = f", cleared in {captions.duration(cleared_s)}" if cleared_s > 0 else ""
    captions.title(ax, f"{steps['reason'].iloc[0].capitalize()}{cleared}")
    return style.finish(ax, x="Time since the failure", y="Actions and customers off", grid="both")


def _trips_together(steps: pd.DataFrame) -> pd.DataFrame:
    """Trips of one moment share their outcome: a unit that trips with a breaker holds no island."""
    trips = steps["action"] == "trip"
    follows = trips & trips.shift(fill_value=False) & (steps["time_h"].diff() == 0)
    off = steps["customers_off"].groupby((~follows).cumsum().to_numpy()).transform("last")
    return steps.assign(customers_off=off)


def _room(ax: Axes) -> int:
    height_in = ax.bbox.height / ax.figure.dpi
    return max(int(height_in / _ROW_IN) - _CURVE_ROWS, 3)


def _rows(steps: pd.DataFrame, room: int) -> np.ndarray:
    """The row of each step, in the finest grouping that fits."""
    repeats = steps.groupby(["time_h", "action", "table"])["action"].transform("size")
    alone = steps.assign(own=np.where(repeats > 3, -1, np.arange(len(steps))))
    for keys in (["time_h", "action", "table", "own"], ["time_h", "action"], ["time_h"]):
        row = (alone[keys] != alone[keys].shift()).any(axis=1).cumsum().to_numpy() - 1
        if row[-1] < room:
            return row
    # The first moment and the last keep rows of their own.
    inner = 1 + (row - 1) * (room - 2) // (row[-1] - 1)
    return np.where(row == 0, 0, inner)


def _time_axis(ax: Axes, time_h: np.ndarray) -> float:
    """Logarithmic from the first action on, and linear before it so that zero has a place."""
    ticks_h, later_h = _TICKS_S / 3600, time_h[time_h > 0]
    first_h, last_h = (later_h.min(), later_h.max()) if len(later_h) else ticks_h[[3, 3]]
    start_h = ticks_h[max(np.searchsorted(ticks_h, first_h * 0.999) - 1, 0)]
    end_h = max(1.6 * last_h, 11 * start_h)
    ax.set_xscale("symlog", linthresh=start_h, linscale=0.6)
    shown = ticks_h[(ticks_h >= start_h) & (ticks_h <= end_h)]
    shown = np.r_[0, shown[1::2] if len(shown) > 4 else shown]
    ax.set_xticks(shown, [captions.duration(3600 * tick) for tick in shown], fontsize="small")
    ax.set_xticks([], minor=True)
    ax.set_xlim(-0.3 * start_h, end_h)
    return end_h


def _customers(ax: Axes, steps: pd.DataFrame, end_h: float) -> None:
    time_h = np.r_[steps["time_h"], end_h]
    off = np.r_[steps["customers_off"], steps["customers_off"].iloc[-1]]
    ax.step(time_h, off, where="post", color=style.BLUE, label="Customers off")
    ax.fill_between(time_h, off, step="post", color=style.BLUE, alpha=0.2, linewidth=0)


def _actions(ax: Axes, steps: pd.DataFrame, height: np.ndarray) -> None:
    ax.plot(steps["time_h"], height, color=style.GREY, linewidth=0.6, drawstyle="steps-pre")
    for action, chosen in steps.groupby("action", sort=False).indices.items():
        marker, colour = next(
            (mark for actions, mark in _MARKS.items() if action in actions), ("o", style.GREY)
        )
        time_h = steps["time_h"].iloc[chosen]
        ax.scatter(time_h, height[chosen], marker=marker, color=colour, label=action, zorder=3)


def _label(group: pd.DataFrame) -> str:
    action, table, index, name = group.iloc[0][["action", "table", "index", "name"]]
    if len(group) == 1:
        return f"{action}: {captions.element(table, index, _short(name))}"
    steps = group[["action", "table", "index"]]
    if len(group) == 2:
        return ", ".join(" ".join(map(str, step)) for step in steps.to_numpy())
    if len(steps.drop_duplicates(["action", "table"])) == 1:
        return f"{action}: {table}, {len(group)} times"
    counts = group["action"].value_counts(sort=False)
    if len(counts) > 3:
        return f"{len(group)} actions"
    return ", ".join(f"{action} ({n})" if n > 1 else action for action, n in counts.items())


def _short(name: str) -> str:
    return name if len(name) <= 18 else f"{name[:17]}…"


def _outcome(group: pd.DataFrame) -> str:
    """When a row is done, and who is off then."""
    first, last = (captions.duration(3600 * time_h) for time_h in group["time_h"].iloc[[0, -1]])
    when = last if first == last else f"by {last}"
    off = f": {_count(group['customers_off'].iloc[-1])} off"
    return ("0 s" if when == "0" else when) + off * (group["action"].iloc[-1] != "fault")


def _count(customers: float) -> str:
    return f"{customers:,.0f}" if customers >= 100 else f"{customers:.3g}"
