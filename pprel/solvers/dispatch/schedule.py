"""A time series as the arrays that dispatch works on, a row a step."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.data import schema
from pprel.data.columns import in_service, read
from pprel.data.curves.power import PowerCurve, power_curve
from pprel.data.timeseries import TimeSeries
from pprel.errors import InputError
from pprel.grid.elements import join_rows, note_rows, refuse_rows
from pprel.grid.set_points import (
    FOLLOWED,
    NO_FORECAST,
    P,
    ProfileSource,
    Q,
    SetPoints,
    bind,
    idle_notes,
)
from pprel.grid.units import Units, drawing_notes, output_range_mw, raised_notes
from pprel.solvers.dispatch.injections import compile_reactive
from pprel.solvers.dispatch.system import System, compile_system

_NOISE_MW = 1e-9
_IDLE_SHARE = 0.01  # of its peak, which a farm at rest may draw for itself
_MOST_SIZE_RATIO = 100  # of a farm's size to its forecast or the load; a larger one is no rating

_Columns = dict[tuple[str, int, str], np.ndarray]


@dataclass(frozen=True, eq=False)
class Schedule:
    """Arrays of steps x units or steps x loads, in the order of `system`."""

    system: System
    set_points: SetPoints  # of the loads, then of the units
    times: pd.DatetimeIndex | None
    available_mw: np.ndarray  # a renewable's forecast, or any other unit's capacity
    minimum_mw: np.ndarray
    rated_mw: np.ndarray  # inf where no limit is stated
    wind_m_per_s: dict[int, np.ndarray]  # by unit with a power curve
    curves: dict[int, PowerCurve]  # by unit
    planned: list[tuple[int, ...]]  # by step, the components that are out
    notes: list[Note]

    def __len__(self) -> int:
        return len(self.planned)

    @property
    def step_h(self) -> float:
        """The length of a step."""
        return self.set_points.step_h

    @cached_property
    def load_p_mw(self) -> np.ndarray:
        """Made on first use: the copper plate needs only `load_totals_mw`."""
        return self.set_points.by_step(P, np.arange(len(self.system.loads)))

    @cached_property
    def load_q_mvar(self) -> np.ndarray:
        """Made on first use."""
        return self.set_points.by_step(Q, np.arange(len(self.system.loads)))

    def load_totals_mw(self) -> tuple[np.ndarray, np.ndarray]:
        """By step, the sum of the loads and the sum of their sizes."""
        return self.set_points.totals_mw(np.arange(len(self.system.loads)))


def compile_schedule(
    net: pandapowerNet, profiles: ProfileSource, *, model: str, needs_repair_h: bool = True
) -> Schedule:
    """With no series, the net's own operating point is the only step."""
    source = bind(net, profiles)
    series = source if isinstance(source, TimeSeries) else None
    columns = series.columns if series else {}
    system = compile_system(
        net,
        model=model,
        also_in_service=[
            (table, index)
            for (table, index, name), steps in columns.items()
            if name == "in_service" and steps.any() and not _is_on(net, table, index)
        ],
        also_sources={
            (table, index)
            for (table, index, name), steps in columns.items()
            if name in ("p_mw", "scaling", "min_p_mw", "max_p_mw") and steps.any()
        },
        switched=[index for table, index, _ in columns if table == "switch"],
        needs_repair_h=needs_repair_h,
    )
    points = SetPoints(net, join_rows(system.loads, system.units), source)
    left = dict(points.others)
    steps = _UnitSteps(net, system, points, left, given=series is not None)
    if model == "ac" and steps.outputs_mw:
        system = _with_curves_at(net, system, steps.outputs_mw)
    planned = _planned(net, system, columns, left, points.steps)
    _refuse_the_rest(left)
    unrated = system.units.by_set_point & ~system.units.renewable
    notes = [
        *points.notes,
        *system.notes,
        *idle_notes(left),
        *points.constant_notes(np.r_[np.ones(len(system.loads), bool), unrated]),
        *steps.notes,
    ]
    schedule = Schedule(
        system,
        points,
        series.times if series else None,
        steps.available_mw,
        steps.minimum_mw,
        steps.rated_mw,
        steps.wind_m_per_s,
        steps.curves,
        planned,
        notes,
    )
    return replace(schedule, system=_sized(schedule))


def _with_curves_at(
    net: pandapowerNet, system: System, outputs_mw: dict[int, np.ndarray]
) -> System:
    """Read the reactive limits again, now that the outputs by step are known."""
    old: list[Note] = []
    compile_reactive(net, system.units, True, old)
    notes = [note for note in system.notes if note not in old]
    reactive = compile_reactive(net, system.units, True, notes, outputs_mw)
    return replace(system, reactive=reactive, notes=notes)


def _sized(schedule: Schedule) -> System:
    """A renewable's size is the unit of its margin, so it has to suit the forecast."""
    units = schedule.system.units
    peak_mw = np.where(units.renewable, schedule.available_mw.max(axis=0), 0)
    most_mw = _MOST_SIZE_RATIO * np.maximum(peak_mw, schedule.load_totals_mw()[1].max())
    size_mw = np.where(units.renewable, np.clip(units.max_p_mw, peak_mw, most_mw), units.max_p_mw)
    return replace(schedule.system, units=replace(units, max_p_mw=size_mw))


class _UnitSteps:
    """Each unit's limits by step. The columns that it uses are taken out of `left`."""

    def __init__(
        self, net: pandapowerNet, system: System, points: SetPoints, left: _Columns, *, given: bool
    ) -> None:
        units = self._units = system.units
        self._left, self._steps = left, points.steps
        self.notes: list[Note] = []
        first = len(system.loads)
        has_p = points.follows(P, but="in_service")[first:]
        least_mw, stated_mw = self._limits_mw()
        stated = ~np.isnan(stated_mw[0])
        shape = (points.steps, len(units))
        self.rated_mw = np.broadcast_to(np.where(stated, stated_mw, np.inf), shape)

        free = has_p & units.free & ~points.by_weather[first:]
        if given:
            text = (
                "The time series sets the output of {}, which is dispatched freely. Give its "
                "max_p_mw instead, or set its rel_renewable."
            )
            refuse_rows(units, free, text)
        text = "Dispatched freely up to its capacity, so its profile is not used: {}."
        self.notes += note_rows("excluded", units, free, text)
        self._reactive(points, first, ac=system.model == "ac")

        follows = units.renewable | units.held | (has_p & ~free)
        self.available_mw = np.empty(shape)
        self.available_mw[:] = np.where(stated, stated_mw, units.max_p_mw)
        cut, draws = np.zeros((2, len(units)), bool)
        for unit in np.flatnonzero(follows).tolist():
            set_mw = -points.by_step(P, np.array([first + unit]), but="in_service")[:, 0]
            set_mw = np.abs(set_mw) if units.by_size[unit] else set_mw
            limit_mw = self.rated_mw[:, unit] if stated[unit] else units.limit_mw[unit]
            cut[unit] = (set_mw > limit_mw + _NOISE_MW).any()
            draws[unit] = set_mw.min() < -_IDLE_SHARE * np.abs(set_mw).max()
            self.available_mw[:, unit] = np.clip(set_mw, 0, limit_mw)
        by_speed = self._wind(net)
        least_mw = np.where(units.renewable, 0, least_mw)
        if (least_mw > 0).any():
            least_mw = np.minimum(least_mw, self.available_mw)
        self.minimum_mw = np.broadcast_to(least_mw, shape)

        by_step = np.flatnonzero((follows & has_p) | by_speed).tolist()
        self.outputs_mw = {unit: self.available_mw[:, unit] for unit in by_step}

        storage = units.table == "storage"
        limits = {"max_p_mw": stated & ~storage, "min_p_mw": stated & storage, "sn_mva": ~stated}
        for limit, rows in limits.items():
            text = f"The forecast of {{}} exceeds its {limit}, and is cut to it."
            self.notes += note_rows("warning", units, cut & rows & ~by_speed, text)
        text = (
            "The output of {} is negative in some steps, where it counts as 0 and not as load. "
            "Check the sign, or enter what it draws as a load."
        )
        self.notes += note_rows("warning", units, draws & has_p & ~storage & ~by_speed, text)
        self.notes += raised_notes(units, np.where(follows, 0, self.available_mw.max(axis=0)))
        if points.origin:
            self.notes += _forecast_notes(units, (has_p & ~free) | by_speed, given=given)

    def _take(self, unit: int, name: str) -> np.ndarray | None:
        return self._left.pop((self._units.table[unit], self._units.index[unit], name), None)

    def _limits_mw(self) -> tuple[np.ndarray, np.ndarray]:
        """As `output_range_mw`: one row, or a row a step if the series replaces any limit."""
        units = self._units
        given = {
            (side, unit): steps
            for unit in (range(len(units)) if self._left else ())
            for side, name in enumerate(("min_p_mw", "max_p_mw"))
            if (steps := self._take(unit, name)) is not None
        }
        cells_mw = np.repeat(units.cells_mw[:, None], self._steps if given else 1, axis=1)
        negative, held_up = np.zeros((2, len(units)), bool)
        for (side, unit), steps in given.items():
            cells_mw[side, :, unit] = steps
            negative[unit] |= side == 1 and steps.min() < 0
            held_up[unit] |= side == 0
        text = (
            "The time series gives {} a negative max_p_mw. Give 0 or more, and enter a consumer "
            "as a load."
        )
        refuse_rows(units, negative & (units.table != "storage"), text)
        text = "The time series gives min_p_mw of {}, but a renewable has none. Remove the column."
        refuse_rows(units, held_up & units.renewable, text)
        crossed = (cells_mw[0] > cells_mw[1]).any(axis=0) & held_up
        text = "The time series puts min_p_mw of {} above its max_p_mw, which is then taken."
        self.notes += note_rows("warning", units, crossed, text)
        text = "The time series lets {} give, and a store never runs out. That may be too good."
        released = units.only_charges & (cells_mw[0] < 0).any(axis=0)
        self.notes += note_rows("warning", units, released, text)
        self.notes += drawing_notes(units, cells_mw[0].max(axis=0))
        return output_range_mw(units.table, *cells_mw)

    def _reactive(self, points: SetPoints, first: int, *, ac: bool) -> None:
        named = [(first + unit, "q_mvar") in points.series for unit in range(len(self._units))]
        text = "The time series gives q_mvar of {}, which the AC model cannot follow. Remove it."
        refuse_rows(self._units, np.array(named, bool) & ac, text)
        text = "Only the AC model has reactive power, so the q_mvar of {} has no effect."
        self.notes += note_rows("excluded", self._units, np.array(named, bool), text)

    def _wind(self, net: pandapowerNet) -> np.ndarray:
        """Tie speed and power together where there is a curve; return who is given as speed."""
        units, column = self._units, schema.COLUMNS["rel_power_curve"]
        names = units.gather(lambda table: read(net[table], column).value, object)
        self.wind_m_per_s: dict[int, np.ndarray] = {}
        self.curves: dict[int, PowerCurve] = {}
        by_speed = np.zeros(len(units), bool)
        for unit in np.flatnonzero(units.renewable).tolist():
            speed, rated_mw = self._take(unit, "wind_m_per_s"), self.rated_mw[:, unit]
            if speed is None and not names[unit]:
                continue
            if not names[unit] or not np.isfinite(rated_mw).all():
                raise InputError(
                    f"{units.table[unit]} {units.index[unit]}: a wind speed becomes power through "
                    "rel_power_curve (such as 'cubic') and max_p_mw. Give both."
                )
            curve = self.curves[unit] = power_curve(net, names[unit])
            if speed is None:
                speed = curve.speed_for(self.available_mw[:, unit] / np.maximum(rated_mw, 1e-12))
                text = "A farm with a power curve and no wind speed takes the least speed for its"
                self.notes.append(Note("guess", units.table[unit], f"{text} power."))
            else:
                self.available_mw[:, unit], by_speed[unit] = rated_mw * curve.p_pu(speed), True
            self.wind_m_per_s[unit] = speed
        return by_speed


def _forecast_notes(units: Units, has_forecast: np.ndarray, *, given: bool) -> list[Note]:
    notes = note_rows("warning", units, units.renewable & ~has_forecast, NO_FORECAST)
    plain = has_forecast & ~units.renewable
    unmarked = has_forecast & ~units.marked & (units.table != "storage") & given
    text = (
        "The time series gives the output of {}, which is not marked renewable: it gives no more "
        "than that, but has no forecast error and no part in PGC. Set rel_renewable."
    )
    notes += note_rows("warning", units, unmarked & plain, text)
    text = (
        "The time series gives the output of {}, which is not marked renewable: only its type "
        "says so. Set rel_renewable, and its rel_forecast_sigma."
    )
    notes += note_rows("warning", units, unmarked & ~plain, text)
    text = "Not plainly dispatchable, so it gives no more than its profile: {}."
    return notes + note_rows("method", units, plain & ~unmarked, text)


def _planned(
    net: pandapowerNet, system: System, columns: _Columns, left: _Columns, steps: int
) -> list[tuple[int, ...]]:
    elements = system.components.take(np.arange(system.components.first_event))
    out: dict[int, np.ndarray] = {}
    for (table, index, name), on in columns.items():
        if name != ("closed" if table == "switch" else "in_service") or table in schema.LOAD_TABLES:
            continue
        chosen = np.flatnonzero((elements.table == table) & (elements.index == index))
        out |= dict.fromkeys(chosen.tolist(), ~on)
        # A ward or a shunt is no component: it can be off only if the net has it so.
        stays_on = table not in schema.FAILING_TABLES and _is_on(net, table, index)
        if len(chosen) or not (on.any() or stays_on):
            left.pop((table, index, name), None)
    planned: list[tuple[int, ...]] = [()] * steps
    for component in sorted(out):
        for step in np.flatnonzero(out[component]).tolist():
            planned[step] += (component,)
    return planned


def _is_on(net: pandapowerNet, table: str, index: int) -> bool:
    return bool(in_service(net[table].loc[[index]])[0])


def _refuse_the_rest(left: _Columns) -> None:
    """All but the powers of loads and units that the study has left out."""
    for table, index, name in left:
        if table in schema.TABLES and name in FOLLOWED.get(table, ()):
            continue
        remedy = "Remove the column."
        if name == "wind_m_per_s" and table in schema.UNIT_TABLES:
            remedy = "Set the unit's rel_renewable, rel_power_curve and max_p_mw."
        raise InputError(
            f"The time series gives {name} of {table} {index}, which this study cannot follow, "
            f"or the element is not in service or not supplied. {remedy}"
        )
