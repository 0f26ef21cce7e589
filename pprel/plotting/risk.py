"""Short-term risk: step by step, and by what causes it."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from pprel.core import options
from pprel.core.constants import Z_95
from pprel.core.formatting import figure
from pprel.core.quantities import quantity
from pprel.errors import InputError
from pprel.plotting import captions, parts, style
from pprel.studies.short_term import ShortTermResult
from pprel.studies.short_term.day_ahead import DayAheadResult

_THRESHOLD = {"plc": "threshold", "pgc": "pgc_threshold"}
_LOOKS = {"plc": (style.BLUE, "o", "--"), "pgc": (style.GREEN, "s", ":")}
_VERDICTS = {
    "pass": ("step passes", ".", style.GREY),
    "undecided": ("step undecided", "d", style.ORANGE),
    "fail": ("step fails, on PLC or PGC", "X", style.RED),
}
_DECADES_BELOW = 2  # under the threshold, smaller figures say nothing more
_MOST_MARKERS = 50
_PARTS = {
    "component": ("component", "components", ("plc", "pgc")),
    "forecast": ("forecast error", "forecast errors", ("plc", "pgc")),
    "outage_set": ("outage set", "outage sets", ("plc", "pgc")),
    "bus": ("bus", "buses", ("plc", "edns_mw")),
    "farm": ("renewable unit", "renewable units", ("pgc", "spilled_mw")),
}


def plot_day_ahead(
    result: DayAheadResult, column: str | Sequence[str] = "plc", *, ax: Axes | None = None
) -> Axes:
    """PLC or PGC at each step, with its bounds, its threshold and the step's verdict.

    The scale is logarithmic, with a short linear foot so that zero has a place. Sampled figures
    carry their 95 % interval. The verdicts, along the top, judge both indices.

    Args:
        result: the result of `run_day_ahead`.
        column: `"plc"`, `"pgc"`, or `["plc", "pgc"]` for both.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes that were drawn on.
    """
    if not isinstance(result, DayAheadResult):
        raise InputError(
            f"plot_day_ahead draws the result of pprel.run_day_ahead, not {type(result).__name__}. "
            "For that of run_short_term, use plot_sensitivities."
        )
    listed = column if isinstance(column, list | tuple) and column else [column]
    columns = list(dict.fromkeys(options.choice("column", name, _THRESHOLD) for name in listed))
    ax, steps = style.axes(ax), result.steps
    x, x_label = _step_axis(ax, steps)
    limits = [float(result.run[_THRESHOLD[name]]) for name in columns]
    for name, limit in zip(columns, limits, strict=True):
        _index(ax, x, steps, name, limit)
    drawn = [f"{name}{part}" for name in columns for part in ("", "_upper")]
    _probability_axis(ax, steps[drawn].to_numpy(float).ravel(), np.array(limits))
    for verdict, (label, marker, colour) in _VERDICTS.items():
        if (chosen := (steps["verdict"] == verdict).to_numpy()).any():
            ax.plot(
                x[chosen], np.full(chosen.sum(), 1.03), marker, color=colour, label=label,
                transform=ax.get_xaxis_transform(), clip_on=False,
                markersize=6 if len(x) <= _MOST_MARKERS else 3,
            )  # fmt: skip
    passing = (steps["verdict"] == "pass").sum()
    ax.set_title(f"{passing} of {len(steps)} steps pass", fontsize="medium", pad=16)
    parts.footer(ax)
    y_label = quantity(columns[0]).caption() if len(columns) == 1 else "Probability of curtailment"
    return style.finish(ax, x=x_label, y=y_label.replace(" (", "\n("))


def _step_axis(ax: Axes, steps: pd.DataFrame) -> tuple[np.ndarray, str]:
    if "time" not in steps:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
        x = np.arange(len(steps), dtype=float)
        label = "Step (0 is the forecast's first row)"
        margin = 1.0
    else:
        zone = steps["time"].iloc[0].tzinfo
        locator = dates.AutoDateLocator(tz=zone, minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone, show_offset=False))
        x, margin = dates.date2num(steps["time"].tolist()), 1 / 24
        label = f"Time, from {steps['time'].iloc[0]:%Y-%m-%d %H:%M %Z}".strip()
    if len(x) == 1:
        ax.set_xlim(x[0] - margin, x[0] + margin)
    return x, label


def _index(ax: Axes, x: np.ndarray, steps: pd.DataFrame, name: str, limit: float) -> None:
    (colour, marker, dashes), text = _LOOKS[name], name.upper()
    value, se = steps[name].to_numpy(), steps[f"{name}_se"].to_numpy()
    lower, upper = steps[f"{name}_lower"], steps[f"{name}_upper"]
    every = 1 + len(x) // _MOST_MARKERS
    ax.plot(x, value, color=colour, marker=marker, ms=4, markevery=every, label=text, zorder=3)
    if (se > 0).any():
        low, high = np.clip([value - Z_95 * se, value + Z_95 * se], 0, 1)
        ax.vlines(x, low, high, colour, linewidth=1, label=f"{text}, 95 % interval")
    ax.fill_between(
        x, lower, upper, color=colour, alpha=0.2, label=f"{text} bounds",
        linewidth=8 if len(x) == 1 else 0,
    )  # fmt: skip
    ax.axhline(limit, color=colour, linestyle=dashes, label=f"{text} threshold, {limit:g}")


def _probability_axis(ax: Axes, values: np.ndarray, limits: np.ndarray) -> None:
    positive = np.r_[values[values > 0], limits[limits > 0]]
    low, high = (positive.min(), positive.max()) if len(positive) else (1e-3, 1e-3)
    floor = limits[limits > 0].min(initial=high) / 10**_DECADES_BELOW
    foot = 10 ** np.floor(np.log10(min(max(low, floor), high / 10)))
    ax.set_yscale("symlog", linthresh=foot, linscale=0.5, subs=range(2, 10))
    ax.set_ylim(-0.25 * foot, min(3 * high, 1.5))


def plot_sensitivities(
    result: ShortTermResult,
    column: str = "plc",
    *,
    table: str = "component",
    top: int = 15,
    ax: Axes | None = None,
) -> Axes:
    """What the short-term risk comes from, or where it falls, the largest first.

    Args:
        result: the result of `run_short_term`, or of `run_day_ahead` for means over its steps.
        column: `"plc"` or `"pgc"`; also `"edns_mw"` by bus, and `"spilled_mw"` by farm.
        table: `"component"`, `"forecast"`, `"outage_set"`, `"bus"` or `"farm"`.
            An outage set counts for each of its components; per cents are the table's shares.
        top: the most bars to draw.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes that were drawn on.
    """
    if not isinstance(result, ShortTermResult):
        raise InputError(
            "plot_sensitivities draws the result of pprel.run_short_term or run_day_ahead, not "
            f"{type(result).__name__}. For other studies, use plot_contributors."
        )
    singular, plural, columns = _PARTS[options.choice("table", table, _PARTS)]
    options.choice(f"With table={table!r}, column", column, columns)
    rows = getattr(result, table)
    risky = rows[rows[column] > 0].sort_values(column, ascending=False, kind="stable")
    shown = risky.head(options.whole("top", top, 1))
    names = _names(shown, table)
    lines = max((name.count("\n") + 1 for name in names), default=1)
    ax = style.axes(ax, (7.0, 1.2 + (0.1 + 0.15 * lines) * max(len(shown), 4)))
    sampled = result.run["method"] == "monte_carlo"
    if len(shown):
        _bars(ax, shown, column, names, digits=2 if sampled else 3)
    else:
        ax.set(xticks=[], yticks=[])
        empty = f"No {singular} {'in the sample ' * sampled}has a share in this index."
        by_form = "Monte Carlo does not share the risk among forecasts.\nUse method='form'."
        captions.remark(ax, by_form if sampled and table == "forecast" else empty)
    which = f"The {len(shown)} largest of {len(risky)} {plural}"
    which = which if len(shown) < len(risky) else f"By {singular}"
    mean = ", mean of the steps" * isinstance(result, DayAheadResult)
    captions.title(ax, f"{which}{mean}{', sampled' * sampled}")
    return style.finish(ax, x=quantity(column).caption(), y="", grid="x")


def _names(rows: pd.DataFrame, table: str) -> list[str]:
    if table == "bus":
        return [f"bus {index}" for index in rows.index]
    if table == "outage_set":
        return [_outages(text) for text in rows["outages"]]
    if table == "forecast":
        return [
            style.literal(label) + (f" ({style.literal(name)})" if name else "")
            for label, name in rows[["input", "name"]].to_numpy()
        ]
    return [captions.element(*who) for who in rows[["table", "index", "name"]].to_numpy()]


def _outages(text: str) -> str:
    lines = textwrap.wrap("no outage" if text == "none" else text, 46, max_lines=2, placeholder="…")
    return "\n".join(lines).replace("$", r"\$")


def _bars(ax: Axes, rows: pd.DataFrame, column: str, names: list[str], *, digits: int) -> None:
    value, y = rows[column].to_numpy(), np.arange(len(rows))
    se = rows[f"{column}_se"].to_numpy() if f"{column}_se" in rows else np.zeros(len(rows))
    bars = ax.barh(y, value, color=style.SKY, xerr=Z_95 * se if (se > 0).any() else None)
    texts = [figure(v, error, digits) for v, error in zip(value, se, strict=True)]
    if f"{column}_share" in rows:
        shares = rows[f"{column}_share"]
        texts = [f"{text} ({_percent(share)})" for text, share in zip(texts, shares, strict=True)]
    ax.bar_label(bars, texts, padding=3, fontsize="small")
    ax.set_yticks(y, names, fontsize="small")
    ax.set(
        xlim=(0, 1.45 * np.nanmax([value, value + Z_95 * se])), ylim=(max(len(rows), 4) - 0.4, -0.6)
    )
    ax.xaxis.set_major_locator(ticker.MaxNLocator(4))
    ax.xaxis.set_major_formatter(lambda x, _: f"{x:.3g}".replace("e-0", "e-"))
    parts.footer(ax, notes=[parts.ERRORS] * bool((se > 0).any()))


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %" if share >= 0.01 else "<1 %"
