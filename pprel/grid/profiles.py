"""Each injection's power over time, as a few shared columns of factors."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data.timeseries import Source, TimeSeries, resolve, step_of_local_stamps_h
from pprel.errors import DataWarning, InputError
from pprel.grid.elements import (
    LOAD_TABLES,
    UNIT_TABLES,
    Elements,
    Injections,
    column,
    demand_mva,
    in_service,
)

_FOLLOWED = dict.fromkeys(LOAD_TABLES + UNIT_TABLES, ("scaling", "in_service")) | {
    "load": ("p_mw", "q_mvar", "scaling", "in_service"),
    "sgen": ("p_mw", "q_mvar", "scaling", "in_service"),
    "storage": ("p_mw", "q_mvar", "scaling", "in_service"),
    "gen": ("p_mw", "scaling", "in_service"),
}
_SIMBENCH_TABLES = {
    "load": ("load",),
    "sgen": ("powerplants", "renewables"),
    "gen": ("powerplants", "renewables"),
    "storage": ("storage",),
}
_CONSTANT = "Loads and generation are constant at the net's own values"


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

    @property
    def flow_column(self) -> np.ndarray:
        """As `p_column`, with the exports of loads."""
        return self.p_column if self.signed_column is None else self.signed_column

    def at(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Every injection's P and Q. The profile repeats past its end."""
        row = self.factors[step % len(self.factors)]
        return self.p_mw * row[self.flow_column], self.q_mvar * row[self.q_column]


class _Builder:
    """Collects, for the P (side 0) and Q (side 1) of each injection, the series that scale it."""

    def __init__(self, injections: Injections) -> None:
        self.injections = injections
        self.power = np.array([injections.p_mw, injections.q_mvar], dtype=float)
        self.series: dict[Hashable, np.ndarray] = {}
        self.terms: list[list[tuple[Hashable, ...]]] = [[()] * len(injections) for _ in "pq"]

    def multiply(self, side: int, position: int, key: Hashable, values: np.ndarray) -> None:
        self.series[key] = values
        self.terms[side][position] += (key,)

    def unprofiled(self, injections: Injections) -> list[Note]:
        constant = np.array([not p and not q for p, q in zip(*self.terms, strict=True)], bool)
        notes = []
        for table, positions in injections.by_table.items():
            if len(labels := injections.index[positions[constant[positions]]]):
                text = f"With no profile, {table} {name_rows(labels)} stay at their own power."
                notes.append(Note("default", table, text))
        return notes

    def build(self, steps: int, step_h: float, notes: list[Note]) -> Profiles:
        by_content: dict[bytes, int] = {}
        by_terms: dict[tuple[Hashable, ...], int] = {}
        chosen = np.zeros(self.power.shape, dtype=np.int64)
        # A power of zero is zero under any column, so it needs none of its own.
        for side, position in np.argwhere(self.power != 0).tolist():
            terms = self.terms[side][position]
            if terms not in by_terms:
                product = np.ones(steps)
                for key in terms:
                    product *= self.series[key]
                by_terms[terms] = by_content.setdefault(product.tobytes(), len(by_content))
            chosen[side, position] = by_terms[terms]
        drawn = self._without_exports(chosen[0], by_content)
        for table, positions in self.injections.by_table.items():
            if len(labels := self.injections.index[positions[(drawn != chosen[0])[positions]]]):
                text = f"Steps of negative power lose no energy: {table} {name_rows(labels)}."
                notes = [*notes, Note("method", table, text)]
        factors = np.column_stack([np.frombuffer(raw) for raw in by_content] or [np.ones(steps)])
        for array in (factors, self.power, chosen, drawn):
            array.setflags(write=False)
        (p_mw, q_mvar), is_load = self.power, self.injections.is_load
        return Profiles(step_h, factors, p_mw, q_mvar, drawn, chosen[1], notes, chosen[0], is_load)

    def _without_exports(self, signed: np.ndarray, by_content: dict[bytes, int]) -> np.ndarray:
        """Give each load whose power changes sign a column that keeps only what it draws."""
        drawn, signs = signed.copy(), np.sign(self.power[0]) * self.injections.is_load
        for number, factors in enumerate([np.frombuffer(raw) for raw in by_content]):
            for sign in (1, -1) if factors.min() < 0 < factors.max() else ():
                if (loads := (signed == number) & (signs == sign)).any():
                    kept = np.where(sign * factors > 0, factors, 0.0)
                    drawn[loads] = by_content.setdefault(kept.tobytes(), len(by_content))
        return drawn


def compile_profiles(
    net: pandapowerNet, elements: Elements, profiles: Source | Literal[False] | None
) -> Profiles:
    """Bind a time series to the injections.

    `None` takes SimBench's `net.profiles` when present, and `False` keeps every power constant.
    """
    stored = _stored_frames(net)
    if profiles is None and stored:
        return _from_simbench(net, elements.injections, stored)
    unused = [Note("excluded", "profiles", "net.profiles is not used.")] if stored else []
    if profiles is None or profiles is False:
        notes = [Note("default", "profiles", f"{_CONSTANT}."), *unused]
        return _Builder(elements.injections).build(1, 1.0, notes)
    return _from_series(net, elements.injections, resolve(net, profiles), unused)


def _length_note(what: str, steps: int, step_h: float) -> Note:
    length = f"{steps} steps of {step_h:g} h ({steps * step_h:g} h in all)"
    return Note("method", "profiles", f"Powers follow {what}: {length}, repeated without end.")


def _from_series(
    net: pandapowerNet, injections: Injections, series: TimeSeries, notes: list[Note]
) -> Profiles:
    builder = _Builder(injections)
    notes = [_length_note("the given profile", series.steps, series.step_h), *series.notes, *notes]
    rows = zip(injections.table, injections.index.tolist(), strict=True)
    positions = {row: position for position, row in enumerate(rows)}
    given: dict[int, dict[str, np.ndarray]] = {}
    idle: dict[str, dict[int, None]] = {}
    for (table, label, name), values in series.columns.items():
        _check_followed(table, label, name)
        if (table, label) in positions:
            given.setdefault(positions[table, label], {})[name] = values
        else:
            _check_idle(net[table], table, label, name, values)
            idle.setdefault(table, {})[label] = None
    for table, labels in idle.items():
        text = f"The profile of {table} {name_rows(labels)} has no effect: out of service."
        notes.append(Note("excluded", table, text))
    notes += _apply_columns(net, injections, builder, given)
    if series.load_pu is not None:
        for position in np.flatnonzero(injections.is_load).tolist():
            for side in (0, 1):
                builder.multiply(side, position, "load_pu", series.load_pu)
    return builder.build(series.steps, series.step_h, notes + builder.unprofiled(injections))


def _check_followed(table: str, label: int, name: str) -> None:
    if name in _FOLLOWED.get(table, ()):
        return
    if name == "wind_m_per_s":
        remedy = f"Convert the wind speed to power, and give it as '{table}.{label}.p_mw'"
    elif table in _FOLLOWED:
        remedy = f"Drop the column, or give one of {', '.join(_FOLLOWED[table])}"
    else:
        remedy = f"Drop the column and set net.{table}.{name}, with one study for each state"
    raise InputError(f"A distribution study cannot follow '{table}.{label}.{name}'. {remedy}.")


def _check_idle(frame: pd.DataFrame, table: str, label: int, name: str, values: np.ndarray) -> None:
    """A row that is no injection is either a source or out of service."""
    start = f"A distribution study cannot follow '{table}.{label}.{name}'"
    if in_service(frame.loc[[label]])[0]:
        raise InputError(f"{start}: a slack gen is a source and follows the load. Drop the column.")
    if name == "in_service" and values.any():
        raise InputError(
            f"{start}: {table} {label} is out of service in the net. "
            f"Set net.{table}.at[{label}, 'in_service'] = True, and let the profile switch it off."
        )


def _apply_columns(
    net: pandapowerNet,
    injections: Injections,
    builder: _Builder,
    given: dict[int, dict[str, np.ndarray]],
) -> list[Note]:
    """A column replaces the table's own value, as under pandapower's ConstControl."""
    plain: Any = {table: net[table].assign(scaling=1.0) for table in injections.by_table}
    unscaled_mva = injections.gather(lambda table: demand_mva(plain, table), complex)
    scaling = injections.gather(lambda table: column(net[table], "scaling", 1))
    muted: dict[str, list[int]] = {}
    for position, columns in given.items():
        table = injections.table[position]
        scale = 1.0 if "scaling" in columns else scaling[position]
        if scale == 0 and columns.keys() & {"p_mw", "q_mvar"}:
            muted.setdefault(table, []).append(injections.index[position])
        own = unscaled_mva[position]
        for side, (name, power) in enumerate((("p_mw", own.real), ("q_mvar", own.imag))):
            if name in columns:
                # Factors stay relative, so that all columns are of one size.
                peak = np.abs(columns[name]).max() or 1.0
                builder.multiply(side, position, (position, name), columns[name] / peak)
                power = -peak if table.endswith("gen") else peak
            builder.power[side, position] = power * scale
            for factor in ("scaling", "in_service"):
                if factor in columns:
                    builder.multiply(side, position, (position, factor), columns[factor])
    return [_warn_muted(table, labels) for table, labels in muted.items()]


def _warn_muted(table: str, labels: list[int]) -> Note:
    text = (
        f"The profile of {table} {name_rows(labels)} has no effect, as scaling is 0. "
        f"Set net.{table}.scaling to 1 to follow it."
    )
    warnings.warn(text, DataWarning, stacklevel=2)
    return Note("warning", table, text)


def _stored_frames(net: pandapowerNet) -> dict[str, pd.DataFrame]:
    stored = net.get("profiles")
    if stored is None:
        return {}
    if not isinstance(stored, dict) or not all(
        isinstance(frame, pd.DataFrame) for frame in stored.values()
    ):
        return {"": pd.DataFrame()}  # foreign: reported as unused, or as lacking a named profile
    return {name: frame for name, frame in stored.items() if len(frame)}


def _from_simbench(
    net: pandapowerNet, injections: Injections, stored: dict[str, pd.DataFrame]
) -> Profiles:
    builder = _Builder(injections)
    names = injections.gather(
        lambda table: net[table].get("profile", [None] * len(net[table])), object
    )
    used: dict[str, pd.DataFrame] = {}
    found: dict[tuple[str, str], np.ndarray] = {}
    for position, (table, name) in enumerate(zip(injections.table, names, strict=True)):
        if table not in _SIMBENCH_TABLES or pd.isna(name) or name == "":
            continue
        for side, suffix in enumerate(("_pload", "_qload") if table == "load" else ("",)):
            key = (table, f"{name}{suffix}")
            if key not in found:
                home = _simbench_home(stored, *key, injections.index[position])
                used[home] = stored[home]
                found[key] = _simbench_values(stored[home], home, key[1])
            builder.multiply(side, position, key, found[key])
    if not used:
        text = f"{_CONSTANT}: no element's `profile` names a SimBench profile in net.profiles."
        return builder.build(1, 1.0, [Note("warning", "profiles", text)])
    steps, step_h, guesses = _simbench_steps(used)
    notes = [_length_note("SimBench's net.profiles", steps, step_h), *guesses]
    return builder.build(steps, step_h, notes + builder.unprofiled(injections))


def _simbench_home(stored: dict[str, pd.DataFrame], table: str, name: str, label: int) -> str:
    for home in _SIMBENCH_TABLES[table]:
        if home in stored and name in stored[home]:
            return home
    homes = " or ".join(f"net.profiles['{home}']" for home in _SIMBENCH_TABLES[table])
    raise InputError(
        f"{table} {label} needs the profile '{name}', which is not in {homes}. "
        f"Correct or empty net.{table}.profile, or pass profiles=False for constant powers."
    )


def _simbench_values(frame: pd.DataFrame, home: str, name: str) -> np.ndarray:
    values = column(frame, name)
    if len(bad := frame.index[~np.isfinite(values)]):
        raise InputError(
            f"net.profiles['{home}'], column '{name}', has no finite number in rows "
            f"{name_rows(bad)}. Fill them, or pass profiles=False for constant powers."
        )
    return values


def _simbench_steps(used: dict[str, pd.DataFrame]) -> tuple[int, float, list[Note]]:
    stamps = {
        home: pd.Index(frame.get("time", frame.index))
        for home, frame in used.items()
        if "time" in frame or isinstance(frame.index, pd.DatetimeIndex)
    }
    lengths = {len(frame) for frame in used.values()}
    first = next(iter(stamps), None)
    if len(lengths) > 1 or (first and not all(stamps[first].equals(s) for s in stamps.values())):
        sizes = ", ".join(f"'{home}' ({len(frame)} rows)" for home, frame in used.items())
        raise InputError(f"net.profiles: {sizes} differ in their times. Give all the same steps.")
    steps = lengths.pop()
    if first:
        source = f"net.profiles['{first}']"
        return steps, step_of_local_stamps_h(source, stamps[first], "Europe/Berlin"), []
    step_h = 0.25 if steps == 366 * 96 else 1.0  # SimBench's own year, or the usual default
    text = f"net.profiles has no time column, so a step is taken as {step_h:g} h."
    return steps, step_h, [Note("guess", "profiles", text)]
