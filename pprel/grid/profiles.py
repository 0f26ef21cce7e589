"""Each injection's power over time, as a few shared columns of factors."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.data.columns import in_service
from pprel.data.schema import UNIT_TABLES
from pprel.data.unit_types import is_renewable
from pprel.errors import InputError
from pprel.grid.elements import Elements, Injections, note_rows
from pprel.grid.set_points import (
    FOLLOWED,
    NO_FORECAST,
    P,
    ProfileSource,
    SetPoints,
    Term,
    bind,
    idle_notes,
)
from pprel.grid.units import read_units

_ROUNDING = 1e-4  # of a limit, as files round powers
_STEERING = {"rel_dispatchable", "rel_islanding"}
_LIMITING = {"min_p_mw", "max_p_mw", *_STEERING}


@dataclass(frozen=True, eq=False)
class Profiles:
    """Injection i draws `p_mw[i] * factors[t, p_column[i]]` at step t, and likewise for Q.

    Where a load draws at some steps and exports at others, its `p_column` is 0 while it exports,
    so that exports do not cancel energy lost. The load flow takes `flow_column`.
    """

    step_h: float
    factors: np.ndarray  # steps x columns; one row and one column of ones when constant
    p_mw: np.ndarray  # consumption is positive
    q_mvar: np.ndarray
    p_column: np.ndarray
    q_column: np.ndarray
    notes: list[Note]
    signed_column: np.ndarray | None = None
    is_load: np.ndarray | bool = False
    uncut_column: np.ndarray | None = None  # as `flow_column`, before units are cut to capacity

    @property
    def flow_column(self) -> np.ndarray:
        """As `p_column`, with the exports of loads."""
        return self.p_column if self.signed_column is None else self.signed_column

    def output_range_mw(self) -> np.ndarray:
        """The least and the most that each injection gives at any step, as two rows."""
        return -self.corners()[::-1, 0]

    def corners(self) -> np.ndarray:
        """As `at`, twice: with each injection drawing the least that it ever does, and the most."""
        ends = np.array([self.factors.min(axis=0), self.factors.max(axis=0)])
        powers = self.p_mw * ends[:, self.flow_column], self.q_mvar * ends[:, self.q_column]
        return np.sort(np.stack(powers, axis=1), axis=0)

    def at(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Every injection's P and Q. The profile repeats past its end."""
        row = self.factors[step % len(self.factors)]
        return self.p_mw * row[self.flow_column], self.q_mvar * row[self.q_column]


def compile_profiles(net: pandapowerNet, elements: Elements, profiles: ProfileSource) -> Profiles:
    """Bind a time series to the injections.

    `None` takes SimBench's `net.profiles` when present, and `False` keeps every power constant.
    """
    rows = elements.injections
    points = SetPoints(net, rows, bind(net, profiles))
    for (table, label, name), values in points.others.items():
        _check_idle(net, table, label, name, values)
    notes = [
        *points.length_notes(),
        *points.notes,
        *idle_notes(points.others),
        *points.constant_notes(np.ones(len(rows), bool)),
        *_switched_notes(net, points),
        *_missing_farms(net, points),
        *_outgrown_notes(net, points),
    ]
    power, by_content, chosen = _shared_columns(points)
    uncut = chosen[0].copy()
    notes += _cut_to_capacity(net, rows, power[0], chosen[0], by_content)
    drawn = _without_exports(rows, power[0], chosen[0], by_content)
    text = "Steps of negative power lose no energy: {}."
    notes += note_rows("method", rows, drawn != chosen[0], text)
    factors = np.column_stack([np.frombuffer(raw) for raw in by_content] or [np.ones(points.steps)])
    for array in (factors, power, chosen, drawn):
        array.setflags(write=False)
    p_mw, q_mvar = power
    return Profiles(
        points.step_h,
        factors,
        p_mw,
        q_mvar,
        drawn,
        chosen[1],
        notes,
        chosen[0],
        rows.is_load,
        uncut,
    )


def _cut_to_capacity(
    net: pandapowerNet,
    rows: Injections,
    p_mw: np.ndarray,
    column: np.ndarray,
    by_content: dict[bytes, int],
) -> list[Note]:
    """Give each unit whose set point passes its stated limit a column that stops there."""
    limited = [t for t in UNIT_TABLES if not _LIMITING.isdisjoint(net[t].columns)]
    chosen = np.flatnonzero(~rows.is_load & (p_mw != 0))
    chosen = chosen[np.isin(rows.table[chosen], limited)]
    if not len(chosen):
        return []
    units = read_units(net, rows.take(chosen))
    most_mw = units.limit_mw
    shapes = [np.frombuffer(raw) for raw in by_content]
    ends = np.array([(shape.min(), shape.max()) for shape in shapes])[column[chosen]]
    beyond = (-p_mw[chosen, None] * ends).max(axis=1) > most_mw * (1 + _ROUNDING)
    for unit, limit_mw in zip(chosen[beyond], most_mw[beyond], strict=True):
        cut = np.maximum(p_mw[unit] * shapes[column[unit]], -limit_mw) / p_mw[unit]
        column[unit] = by_content.setdefault(cut.tobytes(), len(by_content))
    text = "The set point of {} is above the capacity that its limits or sn_mva give, and is cut."
    return note_rows("warning", units, beyond, text)


def _shared_columns(points: SetPoints) -> tuple[np.ndarray, dict[bytes, int], np.ndarray]:
    """The P and Q at a factor of 1, the distinct columns of factors, and each power's column."""
    # Factors stay relative, so that all columns are of one size.
    peaks = {
        term: np.abs(values).max() or 1.0
        for term, values in points.series.items()
        if term[1] in ("p_mw", "q_mvar")
    }
    power, chosen = points.power.copy(), np.zeros(points.power.shape, dtype=np.int64)
    by_content = {} if points.series else {np.ones(points.steps).tobytes(): 0}
    by_terms: dict[tuple[Term, ...], tuple[int, float]] = {}
    # A power of zero is zero under any column, so it needs none of its own.
    for side, position in np.argwhere((power != 0) & bool(points.series)).tolist():
        terms = points.terms[side][position]
        if terms not in by_terms:
            product, peak = np.ones(points.steps), 1.0
            for term in terms:
                product *= points.series[term] / peaks.get(term, 1.0)
                peak *= peaks.get(term, 1.0)
            by_terms[terms] = by_content.setdefault(product.tobytes(), len(by_content)), peak
        chosen[side, position], peak = by_terms[terms]
        power[side, position] *= peak
    return power, by_content, chosen


def _without_exports(
    rows: Injections, p_mw: np.ndarray, signed: np.ndarray, by_content: dict[bytes, int]
) -> np.ndarray:
    """Give each load whose power changes sign a column that keeps only what it draws."""
    drawn, signs = signed.copy(), np.sign(p_mw) * rows.is_load
    for number, factors in enumerate([np.frombuffer(raw) for raw in by_content]):
        for sign in (1, -1) if factors.min() < 0 < factors.max() else ():
            if (loads := (signed == number) & (signs == sign)).any():
                kept = np.where(sign * factors > 0, factors, 0.0)
                drawn[loads] = by_content.setdefault(kept.tobytes(), len(by_content))
    return drawn


def _check_idle(net: pandapowerNet, table: str, label: int, name: str, values: np.ndarray) -> None:
    """A column that sets no injection's power may only be that of a row out of service."""
    if name == "wind_m_per_s":
        remedy = f". Convert the wind speed to power, and give it as '{table}.{label}.p_mw'"
    elif table not in FOLLOWED:
        remedy = f". Drop the column and set net.{table}.{name}, with one study for each state"
    elif name not in FOLLOWED[table]:
        remedy = f". Drop the column, or give one of {', '.join(FOLLOWED[table])}"
    elif in_service(net[table].loc[[label]])[0]:
        remedy = ": a slack gen is a source and follows the load. Drop the column"
    elif name == "in_service" and values.any():
        remedy = (
            f": {table} {label} is out of service in the net. "
            f"Set net.{table}.at[{label}, 'in_service'] = True, and let the profile switch it off"
        )
    else:
        return
    raise InputError(f"A distribution study cannot follow '{table}.{label}.{name}'{remedy}.")


def _switched_notes(net: pandapowerNet, points: SetPoints) -> list[Note]:
    """`in_service` acts on the set point, which does not limit a unit that is steered."""
    switched = np.zeros(len(points.rows), bool)
    for (position, name), values in points.series.items():
        if name == "in_service" and not values.all():
            switched[cast(int, position)] = True
    switched &= np.isin(points.rows.table, UNIT_TABLES)
    if not switched.any():
        return []
    units = read_units(net, points.rows.take(switched))
    text = (
        "While the profile switches {} off, it can still supply an island or be redispatched. "
        "Study those steps apart, with the unit out of service."
    )
    return note_rows("warning", units, units.steered & ~units.renewable & ~units.by_set_point, text)


def _outgrown_notes(net: pandapowerNet, points: SetPoints) -> list[Note]:
    """The studies that dispatch take the profile of such a unit for all that it has."""
    steerable = [t for t in UNIT_TABLES if not _STEERING.isdisjoint(net[t].columns)]
    if not points.origin or not steerable:
        return []
    chosen = points.follows(P, but="in_service") & np.isin(points.rows.table, steerable)
    units = read_units(net, points.rows.take(chosen))
    text = (
        "When it is steered, {} may give up to its sn_mva, whatever its profile. Give its "
        "limits if it can, or set rel_renewable if the profile is all that it has."
    )
    return note_rows("warning", units, ~(units.stated | units.by_set_point | units.slack), text)


def _missing_farms(net: pandapowerNet, points: SetPoints) -> list[Note]:
    if not points.origin:
        return []
    rows = points.rows
    farms = rows.gather(lambda table: is_renewable(net, table), bool)
    missing = farms & ~points.follows(P, but="in_service") & (points.power[P] < 0)
    return note_rows("warning", rows, missing, NO_FORECAST)
