"""Variants of a net against their reference."""

import numpy as np
from matplotlib.axes import Axes

from pprel.core.constants import Z_95
from pprel.core.formatting import figure_of
from pprel.core.quantities import quantity
from pprel.plotting import parts
from pprel.plotting.style import BLUE, GREY, LIGHT_GREY, ORANGE, axes, finish, literal
from pprel.studies.distribution.monte_carlo.comparison import Comparison


def plot_comparison(
    comparison: Comparison, column: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Each variant's difference from the reference, with its 95 % interval.

    Differences are drawn because they are far more precise than the variants' own figures, whose
    intervals may overlap where a difference is certain.

    Args:
        comparison: the result of `compare`.
        column: an index; by default `saidi_h`.
        ax: the axes to draw on; by default, those of a new figure.

    Returns:
        The axes that were drawn on.
    """
    if not isinstance(comparison, Comparison):
        raise parts.wrong_kind("plot_comparison", comparison, "the result of pprel.compare")
    difference = comparison.difference
    names = [name for name in difference if f"{name}_se" in difference]
    column = parts.pick_column(column, names)
    gap, half = difference[column].to_numpy(), Z_95 * difference[f"{column}_se"].to_numpy()
    better = (gap > 0) == (column in parts.HIGHER_IS_BETTER)
    verdict = np.where(np.abs(gap) > half, np.where(better, "Better", "Worse"), "Not told apart")

    ax = axes(ax, (7.0, 2.2 + 0.45 * len(gap)))
    handles = []
    for word, colour in (("Better", BLUE), ("Worse", ORANGE), ("Not told apart", LIGHT_GREY)):
        if len(rows := np.flatnonzero(verdict == word)):
            bars = ax.barh(rows + 1, gap[rows], 0.6, xerr=half[rows], color=colour, label=word)
            handles.append(bars)
    ax.axvline(0, color=GREY, linewidth=1)
    ax.use_sticky_edges = False
    figures = [figure_of(row, column) for _, row in comparison.variants.iterrows()]
    changes = ["reference"]
    for _, row in difference.iterrows():
        changes.append("+" * int(row[column] > 0) + figure_of(row, column))
    parts.name_rows(
        ax,
        [literal(name) for name in comparison.variants.index],
        [f"{own}\n{change}" for own, change in zip(figures, changes, strict=True)],
    )
    parts.footer(ax, handles, [parts.ERRORS])
    name, unit, *_ = quantity(column)
    return finish(ax, x=f"Change in {name} ({unit})", y="", grid="x")
