"""Titles, legends and short texts that stay clear of a chart's data."""

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from pprel.plotting.style import GREY, literal

_BELOW_AXIS_IN = 0.5
_UNITS_S = ((3600, "h"), (60, "min"), (1, "s"), (1e-3, "ms"))


def title(ax: Axes, text: str) -> None:
    """A line above the chart."""
    ax.set_title(text, fontsize="medium")


def legend_below(ax: Axes, handles: Sequence[Artist] | None = None, *, columns: int = 3) -> None:
    """A legend under the x axis's label, where it hides nothing."""
    handles = ax.get_legend_handles_labels()[0] if handles is None else handles
    if handles:
        ax.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=ax.transAxes
            + ScaledTranslation(0, -_BELOW_AXIS_IN, ax.figure.dpi_scale_trans),
            ncols=columns,
            frameon=False,
            fontsize="small",
            handlelength=2.6,
            columnspacing=1.4,
        )


def remark(ax: Axes, text: str) -> None:
    """Say why a chart is empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)


def element(table: str, index: object, name: object = "") -> str:
    """An element by its place in the net, and by its name if it has one."""
    return f"{table} {index} ({literal(name)})" if name else f"{table} {index}"


def duration(time_s: float) -> str:
    """A time in the unit that suits it."""
    if not time_s:
        return "0"
    size, unit = next((pair for pair in _UNITS_S if time_s >= pair[0] * 0.9995), _UNITS_S[-1])
    value = time_s / size
    return f"{value:.3g} {unit}" if value < 999 else f"{value:,.0f} {unit}"
