"""The network, coloured by a figure."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import ScalarFormatter
from matplotlib.transforms import Bbox
from pandapower import pandapowerNet
from scipy.spatial import KDTree

from pprel.core import options
from pprel.core.formatting import figure
from pprel.core.quantities import quantity
from pprel.core.result import StudyResult
from pprel.core.store import PREFIX
from pprel.data.version import require_net
from pprel.errors import InputError
from pprel.grid.elements import element_names
from pprel.plotting import parts
from pprel.plotting.geometry import Geometry, geometry_of, switch_places
from pprel.plotting.marks import Marks, drawable_tables, marks_of
from pprel.plotting.style import COLOUR_MAP, GREY, RED, axes, literal

_WIRE = "#A6A6A6"
_LARGEST_PT = 9.0
_SMALLEST_ON_MAP_PT = (2.0, 5.0)  # with thousands of points, and with few
_MOST_BUS_DOTS = 150
_MOST_BUS_NAMES, _NAME_PT = 30, 8
_SHORTEST_DASHED_PT = 30  # a shorter branch hides under its ends and its switch
_ABOVE = 13  # what pandapower's simple_plot draws
_OF_TABLE = {"feeder": "of the feeder", "element": "by element", "component": "by component"}


def plot_network(
    net: pandapowerNet,
    column: str | None = None,
    *,
    result: StudyResult | None = None,
    table: str | None = None,
    schematic: bool = False,
    cmap: str | Colormap | None = None,
    norm: Normalize | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The net with its loads, feeders, elements or buses coloured by a result's column.

    It uses the coordinates of pandapower's `simple_plot`, and can be drawn on top of it. A net
    without them gets a layout, which is not written to it.

    Args:
        net: the net that was studied.
        column: by default `outage_h`; `eens_mwh` for adequacy, and `plc` for the short term.
        result: by default, that of the last run, in `net.res_rel_*`.
        table: such as `"element"`. By default, the first that has the column of `load`, `feeder`,
            `element`, `bus`, `farm` and `component`.
        schematic: make a layout even if the net has coordinates.
        cmap: a matplotlib colour map, or its name. By default the worst figures are darkest.
        norm: such as `Normalize(0, 5)`, to give two pictures one scale, or `LogNorm()`.
        ax: the axes to draw on; by default, those of a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> result = pprel.run_analytic(net, power_flow=False)
        >>> ax = pprel.plotting.plot_network(net, "interruptions")
        >>> _ = ax.set_title("RBTS Bus 2")
    """
    require_net(net)
    tables = drawable_tables(net, result)
    table, column = parts.pick(tables, column, table)
    geometry = geometry_of(net, schematic=options.flag("schematic", schematic))
    marks = marks_of(net, geometry, tables, table, column)
    worse = -1 if column in parts.HIGHER_IS_BETTER else 1
    colours = _colours(marks, cmap, norm, worse)

    ax = axes(ax, _size_in(geometry))
    drop_pt = -45 if ax.has_data() else 2  # simple_plot has buttons under its axes
    dot_pt = _dot_pt(ax, geometry, marks)
    handles = _draw_edges(ax, geometry, marks, colours, dot_pt, worse)
    handles += _draw_points(ax, marks, colours, dot_pt, worse)
    handles += _draw_symbols(ax, net, geometry, dot_pt)
    if len(net.bus) <= _MOST_BUS_NAMES:
        _name_buses(ax, net, geometry)
    if geometry.schematic:  # a few rows are not stretched over the whole height
        ax.update_datalim(geometry.xy.mean(axis=0) + np.array([[0, -1.5], [0, 1.5]]))
    ax.margins(0.04)
    ax.autoscale_view()
    if not geometry.schematic:
        ax.set_aspect("equal", "datalim")
    ax.set_axis_off()
    run = net.get(f"{PREFIX}run", pd.DataFrame([{}])).iloc[0] if result is None else result.run
    text = quantity(column).caption(run.get("period_h"))
    if table in _OF_TABLE:
        text = text.replace(" (", f" {_OF_TABLE[table]} (", 1)
    _colour_bar(ax, marks, colours, text)
    parts.footer(ax, handles, _notes(geometry, marks, tables[table], column), drop_pt=drop_pt)
    return ax


def _colours(marks: Marks, cmap: object, norm: object, worse: int) -> dict[str, Any]:
    if cmap is None:  # the palest yellow would not show on white
        cmap = ListedColormap(colormaps[COLOUR_MAP](np.linspace(0.95, 0, 256)[::worse]))
    elif not isinstance(cmap, Colormap) and not (isinstance(cmap, str) and cmap in colormaps):
        raise InputError(f"cmap={cmap!r} is not a matplotlib colour map. Try 'viridis'.")
    if not isinstance(norm, Normalize | None):
        raise InputError(f"norm={norm!r} must be such as matplotlib.colors.Normalize(0, 5).")
    values = np.append(marks.at_points, marks.on_edges)
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0, 0)
    if norm is not None:
        norm.autoscale_None(values if len(values) else [1.0])
    elif high - low > 1e-9 * abs(high):
        norm = Normalize(low, high)
    else:  # rounding noise must not be spread over the whole scale
        norm = Normalize(min(low, 0), high if high > 0 else 1)
    # What a log scale cannot hold must not vanish.
    return {"cmap": colormaps.get_cmap(cmap).with_extremes(bad=_WIRE), "norm": norm}


def _colour_bar(ax: Axes, marks: Marks, colours: dict[str, Any], text: str) -> None:
    values, norm = np.append(marks.at_points, marks.on_edges), colours["norm"]
    beyond = int((values < norm.vmin).any()) + 2 * int((values > norm.vmax).any())
    shape: dict[str, Any] = {"shrink": 0.75, "aspect": 28, "pad": 0.02}
    extend = ("neither", "min", "max", "both")[beyond]
    bar = ax.figure.colorbar(ScalarMappable(**colours), ax=ax, extend=extend, **shape)
    bar.set_label(parts.upright(text), labelpad=6)
    if isinstance(bar.formatter, ScalarFormatter):
        bar.formatter.set_useOffset(False)


def _size_in(geometry: Geometry) -> tuple[float, float]:
    width_in = float(np.clip(6.4 + len(geometry.xy) / 600, 7, 10))
    wide, high = np.ptp(geometry.xy, axis=0)
    if geometry.schematic:
        shape = max(high / max(wide, 1), high / 40)
    else:
        shape = high / max(wide, high / 2)
    return width_in, 0.8 + (width_in - 1.2) * float(np.clip(shape, 0.45, 1.05))


def _scale_pt(ax: Axes, geometry: Geometry) -> np.ndarray:
    """Roughly, the points on paper for a unit of x and of y."""
    room_pt = 0.85 * np.array(ax.bbox.size) * 72 / ax.figure.dpi  # less the colour bar and legend
    scale = room_pt / np.maximum(np.ptp(geometry.xy, axis=0), 3 if geometry.schematic else 1e-12)
    return np.asarray(scale if geometry.schematic else scale.min())


def _dot_pt(ax: Axes, geometry: Geometry, marks: Marks) -> float:
    """A diameter at which no two points of a layout touch, and few of a map."""
    points = np.unique(marks.xy, axis=0)
    if len(points) < 2:
        points = np.unique(geometry.xy, axis=0)
    on_paper = points * _scale_pt(ax, geometry)
    gaps_pt = np.minimum(KDTree(on_paper).query(on_paper, 2)[0][:, 1], 2 * _LARGEST_PT)
    if geometry.schematic:
        return float(min(0.9 * gaps_pt.min(), _LARGEST_PT))
    legible_pt = np.clip(55 / np.sqrt(len(points)), *_SMALLEST_ON_MAP_PT)
    return float(np.clip(np.quantile(gaps_pt, 0.3), legible_pt, _LARGEST_PT))


def _worst_last(values: np.ndarray, worse: int) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(values))
    return known[np.argsort(worse * values[known], kind="stable")]


def _draw_edges(
    ax: Axes, geometry: Geometry, marks: Marks, colours: dict[str, Any], dot_pt: float, worse: int
) -> list[Artist]:
    closed, thin_pt = geometry.edges["closed"].to_numpy(), float(np.clip(dot_pt / 6, 0.4, 1.1))
    plain, coloured = ~np.isfinite(marks.on_edges), _worst_last(marks.on_edges, worse)

    def add(rows: np.ndarray, gid: str, **style: Any) -> None:
        if len(rows):
            dashes = ["-" if shut else (0, (2.5, 1.5)) for shut in closed[rows]]
            paths = [geometry.paths[row] for row in rows]
            style["linestyles"] = "-" if closed[rows].all() else dashes
            ax.add_collection(LineCollection(paths, gid=gid, zorder=_ABOVE, **style))

    add(np.flatnonzero(plain & closed), "branches", colors=_WIRE, linewidths=thin_pt)
    add(np.flatnonzero(plain & ~closed), "open branches", colors=_WIRE, linewidths=thin_pt)
    figures = marks.on_edges[coloured]
    add(coloured, "coloured branches", array=figures, linewidths=2.2 * thin_pt, **colours)
    if len(geometry.xy) <= _MOST_BUS_DOTS:
        x, y = geometry.xy.T
        ax.scatter(x, y, s=(dot_pt / 2.6) ** 2, c=_WIRE, lw=0, zorder=_ABOVE + 0.5)
    ax.update_datalim(geometry.xy)
    handles: list[Artist] = []
    if len(coloured) and (plain & closed).any():
        handles.append(Line2D([], [], color=_WIRE, label="No figure"))
    scale_pt = _scale_pt(ax, geometry)
    spans = (np.ptp(geometry.paths[row], axis=0) * scale_pt for row in np.flatnonzero(~closed))
    if any(np.hypot(*span_pt) > _SHORTEST_DASHED_PT for span_pt in spans):
        handles.append(Line2D([], [], color=_WIRE, linestyle="--", label="Open branch"))
    return handles


def _draw_points(
    ax: Axes, marks: Marks, colours: dict[str, Any], dot_pt: float, worse: int
) -> list[Artist]:
    shown, blank = _worst_last(marks.at_points, worse), ~np.isfinite(marks.at_points)
    x, y = marks.xy.T
    style = {"linewidths": 0, "zorder": _ABOVE + 2, "gid": "points", **colours}
    if len(shown):
        ax.scatter(x[shown], y[shown], dot_pt**2, marks.at_points[shown], **style)
    return _symbol(
        ax, marks.xy[blank], "Load with no figure", "X", max(dot_pt, 4), GREY, "white", 3
    )


def _draw_symbols(ax: Axes, net: pandapowerNet, geometry: Geometry, dot_pt: float) -> list[Artist]:
    opened = switch_places(net, geometry, net.switch.index[~net.switch["closed"].to_numpy(bool)])
    sources = geometry.xy[geometry.sources]
    return [
        *_symbol(ax, sources, "Source", "s", max(1.4 * dot_pt, 7), "white", "black", 1),
        *_symbol(ax, opened, "Open switch", "D", np.clip(1.1 * dot_pt, 3, 6), "white", RED, 3),
    ]


def _name_buses(ax: Axes, net: pandapowerNet, geometry: Geometry) -> None:
    """By name, or else by index. A name that would cover an earlier one is left out."""
    taken: list[Bbox] = []
    on_paper = geometry.xy * _scale_pt(ax, geometry)
    for at, (index, name) in enumerate(zip(net.bus.index, element_names(net, "bus"), strict=True)):
        text = literal(name or f"bus {index}")
        box = Bbox.from_bounds(
            on_paper[at, 0], on_paper[at, 1], 0.6 * _NAME_PT * len(text), _NAME_PT
        )
        if not box.count_overlaps(taken):
            taken.append(box)
            ax.annotate(
                text, geometry.xy[at], (7, 6), textcoords="offset points", fontsize=_NAME_PT,
                color=GREY, zorder=_ABOVE + 4, gid="bus name",
            )  # fmt: skip


def _symbol(
    ax: Axes, xy: np.ndarray, name: str, shape: str, size_pt: float, fill: str, edge: str, lift: int
) -> list[Artist]:
    """Draw symbols, and return their entry in the legend if there are any."""
    if not len(xy):
        return []
    style: dict[str, Any] = {"marker": shape, "facecolors": fill, "edgecolors": edge}
    line_pt = min(size_pt / 5, 1.2) if fill == "white" else 0.3
    x, y = xy.T
    ax.scatter(x, y, s=size_pt**2, linewidths=line_pt, zorder=_ABOVE + lift, gid=name, **style)
    return [Line2D([], [], linestyle="", marker=shape, mfc=fill, mec=edge, ms=7, label=name)]


def _notes(geometry: Geometry, marks: Marks, frame: pd.DataFrame, column: str) -> list[str]:
    notes = []
    if (se := parts.errors_of(frame, column)) is not None:
        notes.append(f"Sampled: standard errors up to {figure(se.max(), digits=2)}.")
    stacks = pd.Series(marks.at_points).groupby([*marks.xy.T])
    if not np.allclose(stacks.min(), stacks.max(), rtol=1e-6, atol=0, equal_nan=True):
        notes.append("Where points coincide, the worst is on top.")
    if marks.unplaced:
        notes.append(f"Not drawn: {marks.unplaced:,} common mode(s).")
    if geometry.guessed:
        notes.append(f"The places of {geometry.guessed:,} bus(es) without coordinates are guessed.")
    return notes + ["Schematic, not to scale."] * geometry.schematic
