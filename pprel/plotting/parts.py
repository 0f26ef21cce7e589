"""Choosing the table and column to draw, and the legend under a picture."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.transforms import offset_copy

from pprel.core import options
from pprel.data.schema import LOAD_TABLES
from pprel.errors import InputError
from pprel.plotting.style import GREY

# Where more is better, the worst rows are the lowest.
HIGHER_IS_BETTER = ("asai", "availability")
ERRORS = "Whiskers: 95 % interval. Figures: ± one standard error."
_LONGEST_UPRIGHT = 34
_NOT_FIGURES = ("index", "feeder", "year", "order")
_NATURAL = ("share", "saidi_h", "outage_h", "eens_mwh", "plc", "pgc", "failures")


def wrong_kind(picture: str, given: object, wanted: str) -> InputError:
    """The error for something that a picture cannot show."""
    return InputError(f"{picture} draws {wanted}; it got {type(given).__name__}.")


def figures_of(frame: pd.DataFrame) -> list[str]:
    """The columns that hold figures."""
    return [name for name in frame.select_dtypes("number") if name not in _NOT_FIGURES]


def pick_column(column: object, names: Sequence[str]) -> str:
    """One of `names`; for None, the usual one."""
    if column is None:
        return next((name for name in _NATURAL if name in names), names[0])
    if isinstance(column, str) and column in names:
        return column
    return options.choice("column", column, [name for name in names if not name.endswith("_se")])


def pick(tables: Mapping[str, pd.DataFrame], column: object, table: object) -> tuple[str, str]:
    """The table and the column. With no `table`, it is the first that has the column."""
    if table is not None:
        name = options.choice("table", table, list(tables))
        tables = {name: tables[name]}
    offered = {name: figures_of(frame) for name, frame in tables.items()}
    lists = list(offered.values())[: 1 if column is None else None]
    chosen = pick_column(column, list(dict.fromkeys(name for own in lists for name in own)))
    return next(name for name in offered if chosen in offered[name]), chosen


def errors_of(frame: pd.DataFrame, column: str) -> pd.Series | None:
    """The column's standard errors, if it was sampled."""
    se = frame.get(f"{column}_se")
    return se if se is not None and (se > 0).any() else None


def width_pt(ax: Axes) -> float:
    """How wide the axes are."""
    return float(ax.bbox.width * 72 / ax.figure.dpi)


def footer(
    ax: Axes,
    handles: Sequence[Artist | Container] | None = None,
    notes: Sequence[str] = (),
    *,
    drop_pt: float = 36,
) -> None:
    """A legend and notes under the axes, where they hide nothing and leave room for a title.

    By default the legend has all that is drawn with a label.
    """
    handles = ax.get_legend_handles_labels()[0] if handles is None else handles
    if not handles and not notes:
        return
    room = max(int(width_pt(ax) / 4.9), 30)  # in characters
    lengths = [len(str(handle.get_label())) + 5 for handle in handles]
    figure: Any = ax.figure
    below = offset_copy(ax.transAxes, figure, y=-drop_pt, units="points")
    if handles:
        columns = len(handles) if sum(lengths) <= room else min(max(room // max(lengths), 1), 3)
        ax.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=columns,
            frameon=False,
            fontsize=9,
            borderaxespad=0,
            columnspacing=1.4,
            handlelength=2.5,
        )
        drop_pt += 7 + 13.5 * -(-len(handles) // columns)
    if notes:
        lines = [text] if len(text := " ".join(notes)) <= room else notes
        ax.annotate(
            "\n".join(textwrap.fill(line, room) for line in lines),
            (0.5, 0),
            (0, -drop_pt - 2),
            xycoords="axes fraction",
            textcoords="offset points",
            ha="center",
            va="top",
            fontsize=8.5,
            color=GREY,
            gid="notes",
        )


def name_rows(ax: Axes, names: Sequence[str], figures: Sequence[str]) -> None:
    """Name horizontal bars on their left, the first on top, and print figures on their right."""
    rows = range(len(names))
    row_pt = ax.bbox.height * 72 / ax.figure.dpi / max(len(names), 1)
    lines = max((text.count("\n") + 1 for text in [*names, *figures]), default=1)
    size = min(9, 0.72 * row_pt / lines)
    ax.set_yticks(rows, names, fontsize=size)
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", nbins=5)
    ax.ticklabel_format(axis="x", scilimits=(-3, 5))
    right = ax.secondary_yaxis("right")
    right.set_yticks(rows, figures, fontsize=size, color=GREY)
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)


def upright(text: str) -> str:
    """A label for a short axis: a long one has its unit on a second line."""
    return text.replace(" (", "\n(", 1) if len(text) > _LONGEST_UPRIGHT else text


def all_loads(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A distribution study's loads of every kind, with the columns `table` and `index`."""
    filled = {name: tables[name] for name in LOAD_TABLES if len(tables.get(name, ()))}
    return pd.concat(filled or {"load": tables["load"]}, names=["table", "index"]).reset_index()
