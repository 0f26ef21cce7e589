"""The time-current curves of relays and fuses."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from pandapower import pandapowerNet

from pprel.data.validation.checks import require
from pprel.errors import InputError
from pprel.grid.elements import element_names
from pprel.grid.model import Grid
from pprel.plotting import captions, parts, style
from pprel.response.protection.relays import Inverse, Melting, Stage
from pprel.response.protection.settings import RelaySettings
from pprel.studies.distribution.trace.run import Trace

Key = tuple[str, int]
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 3)))
_AT_ONCE_S = 0.001  # stands for zero, which a logarithmic axis lacks
_OFF_CHART_S = 1e9


class _Curve(NamedTuple):
    """A device's stages on the phase current, or those on the residual current."""

    key: Key
    earth: bool
    stages: tuple[Stage, ...]
    vn_kv: float

    def time_s(self, current_ka: float) -> float:
        return min(stage.time_s(current_ka) for stage in self.stages)

    def shape(self) -> Hashable:
        """Equal for equal curves. Fuses have no settings to compare, so they are sampled."""
        multiples = np.geomspace(1, 200, 12)
        return self.earth, self.vn_kv, *(
            (stage.pickup_ka, *map(stage.time_s, stage.pickup_ka * multiples))
            if isinstance(stage, Melting)
            else stage
            for stage in self.stages
        )  # fmt: skip


Mark = tuple[_Curve, float]  # with the current in kA


def plot_relay_curves(
    net: pandapowerNet,
    devices: int | Iterable[int | Key] | None = None,
    *,
    trace: Trace | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The time-current curves of relays and fuses, as the studies read them, on log-log axes.

    Devices with equal curves share a line. Beyond six lines, the rest are grey. Across voltage
    levels, currents are referred to the highest. Earth-fault stages have lines of their own.
    A stage with no delay is drawn at 1 ms.

    Args:
        net: a pandapower net with relay or fuse settings.
        devices: indices of `net.switch`, or pairs such as `("line", 3)` for a branch's devices.
            By default all that have settings, or with a `trace` those that carry its current.
        trace: the result of `trace_fault`. The current of each device as that fault begins is
            marked on its curve.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes that were drawn on.
    """
    if not isinstance(net, pandapowerNet):
        raise InputError(f"plot_relay_curves draws a pandapower net, not {type(net).__name__}.")
    if trace is not None and not isinstance(trace, Trace):
        raise InputError(f"trace must come from pprel.trace_fault, not {type(trace).__name__}.")
    seen_ka = _currents_ka(trace)
    curves = _choose(_read_curves(net), devices, seen_ka)
    groups = _groups(curves, seen_ka)
    ax, vn_kv = style.axes(ax, (7.0, 5.2)), max(curve.vn_kv for curve in curves)
    marks = [(c, seen_ka[c.key, c.earth]) for c in curves if (c.key, c.earth) in seen_ka]
    span_ka = _span_ka(curves, marks, vn_kv)
    lines = [_line(ax, group[0], vn_kv, span_ka[1]) for group in groups]
    handles = _dress(net, lines, groups) + _mark(ax, marks, vn_kv)
    ax.set(xscale="log", yscale="log", xlim=span_ka, ylim=_span_s(curves, marks))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(ticker.NullFormatter())
    if span_ka[1] / span_ka[0] < 1000:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    fault = None if trace is None else trace.steps.iloc[0][["table", "index", "name"]]
    where = "" if fault is None else f", fault on {captions.element(*fault)}"
    captions.title(ax, f"Time-current curves{where}")
    parts.footer(ax, handles)
    return style.finish(ax, x=f"Current (kA at {vn_kv:g} kV)", y="Time to clear (s)", grid="both")


def _read_curves(net: pandapowerNet) -> list[_Curve]:
    require(net, needs_repair_h=False, needs_failure_data=False)
    grid = Grid(net)
    devices = grid.devices
    vn_kv = net.bus["vn_kv"].to_numpy(float)[grid.links.ends[devices.link, 0]]
    curves = [
        _Curve((devices.table[k], devices.index.item(k)), bool(earth), stages, vn_kv.item(k))
        for k, relay in RelaySettings(net, devices).relays.items()
        for earth, stages in enumerate((relay.phase, relay.earth))
        if stages
    ]
    if not curves:
        raise InputError(
            "No breaker, recloser or fuse in service has a curve. Give rel_pickup_ka or "
            "rel_fuse_type with pprel.set_data, or add devices to net.protection."
        )
    return list(dict.fromkeys(curves))  # parallel circuits repeat a row's settings


def _currents_ka(trace: Trace | None) -> dict[tuple[Key, bool], float]:
    """By device, the phase current and the residual current; the highest of a branch's."""
    if trace is None:
        return {}
    rows = trace.devices.groupby(["table", "index"])[["phase_ka", "residual_ka"]].max()
    noise_ka = 1e-6
    return {
        (key, bool(earth)): current_ka
        for key, currents_ka in zip(rows.index, rows.to_numpy(), strict=True)
        for earth, current_ka in enumerate(currents_ka)
        if current_ka > noise_ka
    }


def _choose(
    curves: list[_Curve], devices: Any, seen_ka: dict[tuple[Key, bool], float]
) -> list[_Curve]:
    if devices is None:
        return [curve for curve in curves if (curve.key, curve.earth) in seen_ka] or curves
    is_pair = isinstance(devices, tuple) and len(devices) == 2 and isinstance(devices[0], str)
    items = [devices] if is_pair or not np.iterable(devices) or np.isscalar(devices) else devices
    keys = [item if isinstance(item, tuple) else ("switch", item) for item in items]
    known = list(dict.fromkeys(curve.key for curve in curves))
    wrong = [key for key in keys if key not in known]
    if wrong or not keys:
        problem = f"{wrong[0]!r} has no relay or fuse curve" if wrong else "the list is empty"
        raise InputError(
            f"devices: {problem}. Give indices of net.switch, or pairs of table and index, "
            f"such as {', '.join(map(repr, known[:3]))}."
        )
    return [curve for key in dict.fromkeys(keys) for curve in curves if curve.key == key]


def _groups(curves: list[_Curve], seen_ka: dict[tuple[Key, bool], float]) -> list[list[_Curve]]:
    """Equal curves together: the first to answer the fault first, and then the commonest."""
    alike = defaultdict(list)
    for curve in curves:
        alike[curve.shape()].append(curve)

    def rank(group: list[_Curve]) -> tuple[float, int]:
        return min(c.time_s(seen_ka.get((c.key, c.earth), 0.0)) for c in group), -len(group)

    return sorted(alike.values(), key=rank)


def _span_ka(curves: list[_Curve], marks: list[Mark], vn_kv: float) -> tuple[float, float]:
    points = [*marks, *((curve, stage.pickup_ka) for curve in curves for stage in curve.stages)]
    referred_ka = [current_ka * curve.vn_kv / vn_kv for curve, current_ka in points]
    return min(referred_ka) / 2, max(20 * min(referred_ka), 5 * max(referred_ka))


def _span_s(curves: list[_Curve], marks: list[Mark]) -> tuple[float, float]:
    """From 10 ms to 100 s, and further for a stage or a mark that lies outside."""
    stages = [stage for curve in curves for stage in curve.stages]
    times_s = [stage.time_s(3 * stage.pickup_ka) for stage in stages]
    times_s += [curve.time_s(current_ka) for curve, current_ka in marks]
    times_s = [time_s or _AT_ONCE_S for time_s in times_s if time_s < np.inf]
    return min(0.01, min(times_s, default=1) / 2), max(100, 3 * max(times_s, default=1))


def _line(ax: Axes, curve: _Curve, vn_kv: float, end_ka: float) -> Line2D:
    """Points lie on both sides of each pickup, so that steps are upright."""
    ratio = curve.vn_kv / vn_kv
    edges_ka = [stage.pickup_ka for stage in curve.stages]
    edges_ka += [s.up_to_ka for s in curve.stages if isinstance(s, Inverse) and s.up_to_ka < np.inf]
    first_ka = min(edges_ka)
    sweep_ka = first_ka + np.geomspace(first_ka / 1000, end_ka / ratio, 150)
    current_ka = np.sort(np.r_[sweep_ka, np.outer(edges_ka, [1 - 1e-9, 1 + 1e-9]).ravel()])
    time_s = np.minimum([curve.time_s(ka) or _AT_ONCE_S for ka in current_ka], _OFF_CHART_S)
    return ax.plot(current_ka * ratio, time_s, color=style.GREY, linewidth=0.4, zorder=1)[0]


def _dress(net: pandapowerNet, lines: list[Line2D], groups: list[list[_Curve]]) -> list[Line2D]:
    """Tell the first lines apart, by colour and by dashes; return those for the legend."""
    for line, group, colour, dashes in zip(lines, groups, style.COLOURS, _DASHES, strict=False):
        names = [
            captions.element(
                table, index, element_names(net, table)[net[table].index.get_loc(index)]
            )
            for table, index in dict.fromkeys(curve.key for curve in group)
        ]
        label = captions.several(names, "devices") + ", earth" * group[0].earth
        line.set(color=colour, linestyle=dashes, linewidth=1.8, zorder=2, label=label)
    if rest := lines[len(_DASHES) :]:
        rest[0].set_label(f"{len(rest)} more curves; choose with devices=")
    return lines[: len(_DASHES) + 1]


def _mark(ax: Axes, marks: list[Mark], vn_kv: float) -> list[Line2D]:
    """A device that does not pick up has its mark on the upper edge."""
    current_ka = np.array([ka * curve.vn_kv / vn_kv for curve, ka in marks])
    time_s = np.array([curve.time_s(ka) or _AT_ONCE_S for curve, ka in marks])
    acts, handles = time_s < np.inf, []
    if acts.any():
        handles += ax.plot(
            current_ka[acts], time_s[acts], "o", color="black", markerfacecolor="white",
            label="Fault current at the device", zorder=3,
        )  # fmt: skip
    if not acts.all():
        handles += ax.plot(
            current_ka[~acts], np.ones((~acts).sum()), "^", color="black", clip_on=False,
            transform=ax.get_xaxis_transform(), label="Fault current below the pickup",
        )  # fmt: skip
    return handles
