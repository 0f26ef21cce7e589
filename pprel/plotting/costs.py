"""What reliability costs, and how it changes over the years."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pprel.core.constants import Z_95
from pprel.core.formatting import amount, figure, named_figure
from pprel.core.quantities import quantity
from pprel.planning import AgeingResult, Design, MaintenancePlan, SwitchPlan
from pprel.plotting import parts
from pprel.plotting.style import BLUE, GREEN, ORANGE, RED, axes, finish

_MOST_DOTS = 60


def plot_cost_curve(
    decision: SwitchPlan | Design | MaintenancePlan,
    column: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Reliability against money, with the chosen plan marked.

    A switch plan or a design shows the best that each budget buys. A maintenance plan shows, year
    by year, the mean index so far against the money spent so far, with the plan and with no action.

    Args:
        decision: the result of `plan_switches`, `design_redundancy` or `plan_maintenance`.
        column: by default the objective of a switch plan, `lolp` of a design, or `saidi_h`.
        ax: the axes to draw on; by default, those of a new figure.

    Returns:
        The axes that were drawn on.
    """
    if isinstance(decision, MaintenancePlan):
        return _spending(decision, column, ax)
    if isinstance(decision, SwitchPlan):
        objective = decision.run["objective"]
        curve, usual = decision.curve, "interruption_cost" if objective == "cost" else objective
    elif isinstance(decision, Design):
        curve, usual = decision.front, "lolp"
    else:
        wanted = "the result of plan_switches, design_redundancy or plan_maintenance"
        raise parts.wrong_kind("plot_cost_curve", decision, wanted)
    names = [name for name in parts.figures_of(curve) if name != "cost"]
    column = parts.pick_column(usual if column is None else column, names)
    cost, value = decision.system[["cost", column]]

    ax = axes(ax)
    marker = "o" if len(curve) <= _MOST_DOTS else ""
    steps: dict[str, Any] = {"drawstyle": "steps-post", "label": "Best found for each budget"}
    handles = ax.plot(curve["cost"], curve[column], color=BLUE, marker=marker, ms=4, **steps)
    text = f"Chosen: {named_figure(column, value)} for {amount(cost)}"
    handles += ax.plot(cost, value, "*", color=RED, markersize=14, label=text)
    if column == "lolp" and curve[column].max() > 30 * curve[column].min() > 0:
        ax.set_yscale("log")
    else:
        ax.ticklabel_format(axis="y", useOffset=False)
    parts.footer(ax, handles, [] if decision.optimal else ["Not proven optimal."])
    _money_axis(ax)
    return finish(ax, x="Investment", y=parts.upright(quantity(column).caption()), grid="both")


def plot_ageing(
    result: AgeingResult | MaintenancePlan, column: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """An index or a cost in each year of the horizon; for a plan, also with no action.

    Args:
        result: of `run_ageing` or `plan_maintenance`.
        column: of `result.years`; by default `saidi_h`.
        ax: the axes to draw on; by default, those of a new figure.

    Returns:
        The axes that were drawn on.
    """
    if not isinstance(result, AgeingResult | MaintenancePlan):
        raise parts.wrong_kind(
            "plot_ageing", result, "the result of run_ageing or plan_maintenance"
        )
    years = result.years
    column = parts.pick_column(column, parts.figures_of(years))
    year, value = years["year"], years[column]

    ax = axes(ax)
    handles: list[Artist] = []
    dots: dict[str, Any] = {"markersize": 4 if len(years) <= _MOST_DOTS else 0}
    if isinstance(result, MaintenancePlan):
        handles += ax.plot(year, value, "o-", color=BLUE, label="With the plan", zorder=3, **dots)
        idle = result.baseline[column]
        handles += ax.plot(year, idle, "s--", color=ORANGE, label="With no action", **dots)
        if len(busy := np.unique(result.schedule["year"])):
            marks: dict[str, Any] = {"color": GREEN, "clip_on": False, "label": "Year with work"}
            handles += ax.plot(busy, np.zeros(len(busy)), "^", **marks)
    elif (se := parts.errors_of(years, column)) is not None:
        handles += ax.plot(year, value, "o-", color=BLUE, label="Mean of the histories", **dots)
        band = (value - Z_95 * se, value + Z_95 * se)
        handles.append(
            ax.fill_between(year, *band, color=BLUE, alpha=0.2, lw=0, label="95 % interval")
        )
    else:
        ax.plot(year, value, "o-", color=BLUE, **dots)
    ax.set_ylim(0, 1.06 * ax.dataLim.ymax if ax.dataLim.ymax > 0 else 1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    parts.footer(ax, handles)
    return finish(ax, x="Years from now", y=parts.upright(quantity(column).caption()))


def _spending(plan: MaintenancePlan, column: str | None, ax: Axes | None) -> Axes:
    column = parts.pick_column(column, parts.figures_of(plan.years))
    ax = axes(ax)
    handles = []
    courses: list[tuple[str, pd.DataFrame, str, str, str]] = [
        ("With no action", plan.baseline, "baseline_cost", "s--", ORANGE),
        ("With the plan", plan.years, "total_cost", "o-", BLUE),
    ]
    for name, years, total, style, colour in courses:
        spent = (years["preventive_cost"] + years["corrective_cost"]).cumsum().to_numpy()
        mean = years[column].expanding().mean().to_numpy()
        text = f"{name}: {figure(plan.system[total])} in all"
        handles += ax.plot(spent, mean, style, color=colour, markersize=4, label=text)
        ax.plot(spent[-1], mean[-1], "*", color=colour, markersize=14)
    note = "A dot a year, a star for the last. Totals are discounted and count interruptions."
    parts.footer(ax, handles[::-1], [note])
    _money_axis(ax)
    name, unit, *_ = quantity(column)
    x = "Spent so far on repairs and maintenance (undiscounted)"
    return finish(ax, x=x, y=parts.upright(f"{name}, mean so far ({unit})"), grid="both")


def _money_axis(ax: Axes) -> None:
    if ax.dataLim.xmax <= 0:
        ax.set_xlim(-0.05, 1)
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda money, _: f"{round(money, 9):,.12g}"))
