"""The dips of a traced fault against the units' ride-through curves."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from pandapower import pandapowerNet

from pprel.core import options
from pprel.data.curves.gabarits import Gabarit, read_gabarits
from pprel.errors import InputError
from pprel.grid.elements import element_names
from pprel.plotting import captions, parts, style
from pprel.studies.distribution.trace.run import Trace

# Hollow and of different sizes, as units on one bus share a point.
_FATES = (
    ("Unit rides through", "o", 70, style.BLUE, "none"),
    ("Unit tripped by the dip", "X", 35, style.RED, style.RED),
    ("Unit tripped for another reason", "s", 90, style.ORANGE, "none"),
    ("Unit with no gabarit stays on", "D", 100, style.GREEN, "none"),
)
_CURVE_COLOURS = ("black", style.PURPLE, style.SKY, style.GREY)
_NAME_GAP_PU = 0.06
_POINT = ["duration_s", "vm_pu"]


def plot_dips(
    net: pandapowerNet, trace: Trace, *, gabarit: str | None = None, ax: Axes | None = None
) -> Axes:
    """Each unit's dip, by depth and duration, against the gabarits of the units.

    A unit rides through a steady dip that lies on or above its gabarit. The markers give the
    trace's own verdicts, which also follow a dip that changes as devices open. Grey dashes show
    the voltage of every bus as the fault begins, at the time that it takes to clear.

    Args:
        net: the net that was traced, which holds its own gabarits.
        trace: the result of `trace_fault`, on a net with short-circuit data.
        gabarit: the name of a curve to draw in place of the units' own.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes that were drawn on.
    """
    if not isinstance(net, pandapowerNet) or not isinstance(trace, Trace):
        raise InputError(
            "plot_dips draws a net and the result of pprel.trace_fault on it, not "
            f"{type(net).__name__} and {type(trace).__name__}."
        )
    known = read_gabarits(net)
    names = sorted(set(trace.units["gabarit"]) - {""}) if gabarit is None else [gabarit]
    curves = {name: known[options.choice("gabarit", name, known)] for name in names}
    if trace.vm_pu.isna().all():
        notes = trace.assumptions["text"]
        why = " ".join(notes[notes.str.startswith("vm_pu")])
        raise InputError(f"The trace has no voltages to draw. {why}".strip())
    ax, clearing_s = style.axes(ax, (7.0, 4.6)), trace.system["clearing_s"]
    units = trace.units.dropna(subset="vm_pu")
    allowed_s = [time_s for curve in curves.values() for time_s in curve.duration_s]
    times_s = np.r_[allowed_s, units["duration_s"], clearing_s, 0.1]
    times_s = times_s[np.isfinite(times_s) & (times_s > 0)]
    foot_s, end_s = 10 ** np.floor(np.log10(times_s.min() / 1.5)), 4 * times_s.max()
    ax.set_xscale("symlog", linthresh=foot_s, linscale=0.4)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlim=(-0.2 * foot_s, end_s), ylim=(-0.04, 1.06))
    _gabarits(ax, curves, end_s)
    if shorted := not np.isnan(clearing_s):
        buses = np.unique(trace.vm_pu.dropna().round(3))
        at_s = np.full(len(buses), clearing_s)
        ax.plot(at_s, buses, "_", color=style.GREY, alpha=0.5, markersize=14, label="Buses")
        _units(ax, units)
        _name_units(ax, units.assign(name=_names(net, units)), with_gabarit=len(curves) > 1)
    table, index, name = trace.steps.iloc[0][["table", "index", "name"]]
    what = "Dips from a fault on" if shorted else "No dip from the failure of"
    captions.title(ax, f"{what} {captions.element(table, index, name)}")
    parts.footer(ax)
    return style.finish(ax, x="Duration of the dip (s)", y="Remaining voltage (pu)", grid="both")


def _gabarits(ax: Axes, curves: dict[str, Gabarit], end_s: float) -> None:
    looks = zip(cycle(_CURVE_COLOURS), cycle(("-", "--", "-.", ":")))
    for (name, curve), (colour, dashes) in zip(curves.items(), looks, strict=False):
        below_pu, allowed_s = curve.allowances()
        # Each level is the floor from the time allowed below it until the next level's.
        from_s = np.maximum(allowed_s, 0)
        shown = from_s < end_s
        time_s, vm_pu = np.r_[from_s[shown], end_s], np.r_[below_pu[shown], below_pu[shown][-1]]
        label = f"Gabarit {style.literal(name)}"
        ax.step(time_s, vm_pu, where="post", color=colour, linestyle=dashes, label=label)
        if len(curves) == 1:
            ax.fill_between(
                time_s, vm_pu, step="post", color=style.LIGHT_GREY,
                alpha=0.6, linewidth=0, label="Outside the gabarit",
            )  # fmt: skip


def _units(ax: Axes, units: pd.DataFrame) -> None:
    by_dip = np.array([reason.startswith("a dip to") for reason in units["reason"]], bool)
    fate = np.select([by_dip, units["tripped"], units["gabarit"] == ""], [1, 2, 3], 0)
    for number, (label, marker, size, edge, face) in enumerate(_FATES):
        if len(chosen := units[fate == number]):
            ax.scatter(
                chosen["duration_s"], chosen["vm_pu"], size, marker=marker, facecolors=face,
                edgecolors=edge, linewidths=1.3, label=f"{label} ({len(chosen)})", zorder=3,
            )  # fmt: skip


def _names(net: pandapowerNet, units: pd.DataFrame) -> list[str]:
    names = {
        table: dict(zip(net[table].index, element_names(net, table), strict=True))
        for table in set(units["table"])
    }
    return [
        captions.element(table, index, names[table].get(index, ""))
        for table, index in units[["table", "index"]].to_numpy()
    ]


def _name_units(ax: Axes, units: pd.DataFrame, *, with_gabarit: bool) -> None:
    """One name for each band of voltage, so that none overlaps, on the side that has room."""
    units = units.sort_values("vm_pu", kind="stable")
    while len(units):
        unit = units.iloc[0]
        near, point = (units["vm_pu"] < unit["vm_pu"] + _NAME_GAP_PU).sum(), unit[_POINT].tolist()
        text = captions.several(units["name"].iloc[:near].tolist(), "units")
        if with_gabarit and near == 1 and unit["gabarit"]:
            text += f", {style.literal(unit['gabarit'])}"
        left = ax.transLimits.transform(ax.transScale.transform(point))[0] > 0.5
        ax.annotate(
            text, point, (-10 if left else 10, 0),
            textcoords="offset points", ha="right" if left else "left", va="center",
            fontsize="small", bbox={"color": "white", "alpha": 0.7, "pad": 0.5},
        )  # fmt: skip
        units = units.iloc[near:]
