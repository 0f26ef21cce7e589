"""A time series as the arrays that dispatch works on, a row a step."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.data import schema
from pprel.data.columns import in_service, native, values
from pprel.data.curves.power import PowerCurve, power_curve
from pprel.data.timeseries import Source, TimeSeries, resolve
from pprel.errors import InputError
from pprel.grid.elements import LOAD_TABLES
from pprel.solvers.dispatch import System, compile_system

_ONE_STEP = TimeSeries(1.0, None, None, {}, 1, ())


@dataclass(frozen=True, eq=False)
class Schedule:
    """Arrays of steps x units or steps x loads, in the order of `system`."""

    system: System
    step_h: float
    times: pd.DatetimeIndex | None
    available_mw: np.ndarray  # a renewable's forecast, or any other unit's capacity
    minimum_mw: np.ndarray
    rated_mw: np.ndarray  # inf where there is no max_p_mw
    wind_m_per_s: np.ndarray  # NaN for a unit with no power curve
    curves: dict[int, PowerCurve]  # by unit
    load_p_mw: np.ndarray
    load_q_mvar: np.ndarray
    planned: list[tuple[int, ...]]  # by step, the components that are out
    notes: list[Note]

    def __len__(self) -> int:
        return len(self.planned)


def compile_schedule(net: pandapowerNet, source: Source | None, *, model: str) -> Schedule:
    """With no series, the net's own operating point is the only step."""
    series = _ONE_STEP if source is None else resolve(net, source)
    switched_on = [
        (table, index)
        for (table, index, name), steps in series.columns.items()
        if name == "in_service" and steps.any() and not in_service(net[table].loc[[index]])[0]
    ]
    raised = {
        (table, index)
        for (table, index, name), steps in series.columns.items()
        if name in ("p_mw", "scaling", "min_p_mw", "max_p_mw") and steps.any()
    }
    system = compile_system(net, model=model, also_in_service=switched_on, also_sources=raised)
    reader = _Reader(net, series)
    notes = [*series.notes, *system.notes]

    count = len(system.units)
    available, minimum, rated, wind = (np.full((series.steps, count), np.nan) for _ in range(4))
    curves = {}
    for unit in range(count):
        row = str(system.units.table[unit]), int(system.units.index[unit])
        rated[:, unit] = reader.take(*row, "max_p_mw", np.inf)
        if row[0] != "storage" and reader.has(*row, "max_p_mw") and rated[:, unit].min() < 0:
            raise InputError(
                f"The time series gives {row[0]} {row[1]} a negative max_p_mw. Give 0 or more, "
                "and enter a consumer as a load."
            )
        if system.units.renewable[unit]:
            minimum[:, unit] = 0
            available[:, unit], wind[:, unit], curve = reader.renewable(*row, rated[:, unit], notes)
            if curve is not None:
                curves[unit] = curve
        else:
            available[:, unit] = reader.capacity_mw(*row, system.units.max_p_mw[unit])
            least_mw = reader.given(*row, "min_p_mw", system.units.min_p_mw[unit])
            if row[0] == "storage" and any(reader.has(*row, x) for x in ("min_p_mw", "max_p_mw")):
                least_mw, available[:, unit] = reader.storage_mw(row[1], available[:, unit])
            minimum[:, unit] = np.minimum(least_mw, available[:, unit])

    load_p_mw, load_q_mvar = reader.loads(system)
    planned = reader.planned(system)
    reader.refuse_the_rest()
    return Schedule(
        _sized(system, available, load_p_mw),
        series.step_h,
        series.times,
        available,
        minimum,
        rated,
        wind,
        curves,
        load_p_mw,
        load_q_mvar,
        planned,
        notes,
    )


def _sized(system: System, available_mw: np.ndarray, load_p_mw: np.ndarray) -> System:
    """A renewable's size is the unit of its margin, so it has to suit the forecast."""
    units = system.units
    peak_mw = np.where(units.renewable, available_mw.max(axis=0), 0)
    most_mw = 100 * np.maximum(peak_mw, np.abs(load_p_mw).sum(axis=1).max())
    size_mw = np.where(units.renewable, np.clip(units.max_p_mw, peak_mw, most_mw), units.max_p_mw)
    return replace(system, units=replace(units, max_p_mw=size_mw))


class _Reader:
    """Hands out the columns of a series, and notices those that nothing asks for."""

    def __init__(self, net: pandapowerNet, series: TimeSeries) -> None:
        self._net, self._series = net, series
        self._used: set[tuple[str, int, str]] = set()

    def has(self, table: str, index: int, name: str) -> bool:
        return (table, index, name) in self._series.columns

    def given(self, table: str, index: int, name: str, otherwise: float) -> np.ndarray:
        self._used.add((table, index, name))
        column = self._series.columns.get((table, index, name), otherwise)
        return np.broadcast_to(np.asarray(column, float), self._series.steps)

    def take(self, table: str, index: int, name: str, default: float) -> np.ndarray:
        """The series' column, else the table's cell, else the default."""
        frame = self._net[table]
        cell = native(frame, name, default)[frame.index.get_loc(index)]
        return self.given(table, index, name, cell)

    def scaled(self, table: str, index: int, name: str) -> np.ndarray:
        return self.take(table, index, name, 0) * self.take(table, index, "scaling", 1)

    def output_mw(self, table: str, index: int) -> np.ndarray:
        sign = -1 if table == "storage" else 1
        return np.maximum(sign * self.scaled(table, index, "p_mw"), 0)

    def capacity_mw(self, table: str, index: int, max_p_mw: float) -> np.ndarray:
        if self.has(table, index, "p_mw") or self.has(table, index, "scaling"):
            limited = np.isfinite(self.take(table, index, "max_p_mw", np.inf)).any()
            if limited or np.isinf(max_p_mw):
                raise InputError(
                    f"The time series sets the output of {table} {index}, which is dispatched "
                    "freely. Give its max_p_mw instead, or set its rel_renewable."
                )
            return self.output_mw(table, index)
        return self.given(table, index, "max_p_mw", max_p_mw)

    def storage_mw(self, index: int, capacity_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most output. As in the net's table, charging counts as positive."""
        low_mw, high_mw = (self.take("storage", index, x, 0) for x in ("min_p_mw", "max_p_mw"))
        if low_mw.min() < 0 or native(self._net.storage.loc[[index]], "min_p_mw", 0)[0] < 0:
            return -high_mw, np.maximum(-low_mw, 0)
        return np.zeros(len(capacity_mw)), np.maximum(capacity_mw, 0)

    def renewable(
        self, table: str, index: int, rated_mw: np.ndarray, notes: list[Note]
    ) -> tuple[np.ndarray, np.ndarray, PowerCurve | None]:
        """The forecast power, the forecast speed and the curve between them."""
        name = values(self._net, table, "rel_power_curve")[self._net[table].index.get_loc(index)]
        as_speed = self.has(table, index, "wind_m_per_s")
        if (as_speed and not name) or (name and not np.isfinite(rated_mw).all()):
            raise InputError(
                f"{table} {index}: a wind speed becomes power through rel_power_curve (such as "
                "'cubic') and max_p_mw. Give both."
            )
        curve = power_curve(self._net, name) if name else None
        if curve is not None and as_speed:
            speed = self.given(table, index, "wind_m_per_s", 0)
            return rated_mw * curve.p_pu(speed), speed, curve
        p_mw = self.output_mw(table, index)
        if (p_mw > rated_mw + 1e-9).any():
            text = f"The forecast of {table} {index} exceeds its max_p_mw, and is cut to it."
            notes.append(Note("warning", table, text))
        if self.has(table, index, "p_mw") and not self.take(table, index, "scaling", 1).any():
            text = f"{table} {index} has scaling 0, so its forecast counts for nothing."
            notes.append(Note("warning", table, text))
        p_mw = np.minimum(p_mw, rated_mw)
        if curve is None:
            return p_mw, np.full(len(p_mw), np.nan), None
        text = "A farm with a power curve and no wind speed takes the least speed for its power."
        notes.append(Note("guess", table, text))
        return p_mw, curve.speed_for(p_mw / np.maximum(rated_mw, 1e-12)), curve

    def loads(self, system: System) -> tuple[np.ndarray, np.ndarray]:
        loads, steps = system.loads, self._series.steps
        p_mw, q_mvar = np.tile(loads.p_mw, (steps, 1)), np.tile(loads.q_mvar, (steps, 1))
        named = {(table, index) for table, index, _ in self._series.columns}
        for load, row in enumerate(zip(loads.table, loads.index.tolist(), strict=True)):
            if row not in named:
                continue
            if row[0] == "load":
                p_mw[:, load], q_mvar[:, load] = (self.scaled(*row, x) for x in ("p_mw", "q_mvar"))
            on = self.given(*row, "in_service", 1)
            p_mw[:, load] *= on
            q_mvar[:, load] *= on
        factor = 1.0 if self._series.load_pu is None else self._series.load_pu[:, None]
        return p_mw * factor, q_mvar * factor

    def planned(self, system: System) -> list[tuple[int, ...]]:
        components, steps = system.components, self._series.steps
        out = np.zeros((steps, len(components)), bool)
        for (table, index, name), on in self._series.columns.items():
            if (
                name == ("closed" if table == "switch" else "in_service")
                and table not in LOAD_TABLES
            ):
                chosen = (components.table == table) & (components.index == index)
                out[:, chosen] = ~on[:, None]
                # A ward or a shunt is no component: it can be off only if the net has it so.
                stays_on = table not in schema.FAILING_TABLES and self._is_on(table, index)
                if chosen.any() or not (on.any() or stays_on):
                    self._used.add((table, index, name))
        planned: list[tuple[int, ...]] = [()] * steps
        for step in np.flatnonzero(out.any(axis=1)).tolist():
            planned[step] = tuple(np.flatnonzero(out[step]).tolist())
        return planned

    def _is_on(self, table: str, index: int) -> bool:
        return bool(in_service(self._net[table].loc[[index]])[0])

    def refuse_the_rest(self) -> None:
        for table, index, name in self._series.columns.keys() - self._used:
            remedy = "Remove the column."
            if name == "wind_m_per_s" and table in schema.UNIT_TABLES:
                remedy = "Set the unit's rel_renewable, rel_power_curve and max_p_mw."
            raise InputError(
                f"The time series gives {name} of {table} {index}, which this study cannot follow, "
                f"or the element is not in service or not supplied. {remedy}"
            )
