"""The one reading of a time series, or of SimBench's `net.profiles`, as powers by step."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data.bus_zones import bus_zones
from pprel.data.columns import in_service, native
from pprel.data.schema import LOAD_TABLES
from pprel.data.timeseries import Source, TimeSeries, resolve, step_of_local_stamps_h
from pprel.data.unit_types import is_slack
from pprel.errors import InputError
from pprel.grid.elements import INJECTION_TABLES, Rows, demand_mva, note_rows, refuse_rows, rows_of

P, Q = 0, 1
FOLLOWED = dict.fromkeys(INJECTION_TABLES, ("scaling", "in_service")) | {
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
_LEAST_STEP_H = 0.99 / 3600
_YEAR_2200_MS = 7.3e12
NO_FORECAST = (
    "The time series has no output for the renewable {}, which gives its table's p_mw at every "
    "step. Add its column or its profile."
)
_CONSTANT = "Loads and generation are constant at the net's own values"

# `None` takes `net.profiles` when present, and `False` keeps every power constant.
ProfileSource: TypeAlias = Source | Literal[False] | None
BoundSource: TypeAlias = TimeSeries | Literal[False] | None
Term = tuple[Hashable, str]  # whose series it is, and of what


def bind(net: pandapowerNet, profiles: ProfileSource) -> BoundSource:
    """Check a given series, and find the rows that it names."""
    return profiles if profiles is None or profiles is False else resolve(net, profiles)


class SetPoints:
    """A row's P or Q at a step is its `power`, times each `series` that its `terms` name.

    Consumption is positive. Rows share their series, so memory does not grow with their number.
    """

    def __init__(self, net: pandapowerNet, rows: Rows, source: BoundSource) -> None:
        self.rows, self.steps, self.step_h = rows, 1, 1.0
        self.origin = ""  # in words; empty where every power is constant
        self.stamps: pd.Index | None = None  # the times of the steps, as dates or SimBench's texts
        self.stored = False  # whether that is `net.profiles`
        power_mva = rows.gather(lambda table: demand_mva(net, table), complex)
        self.power = np.array([power_mva.real, power_mva.imag])
        self.by_weather = np.zeros(len(rows), bool)  # follows one of net.profiles["renewables"]
        self.series: dict[Term, np.ndarray] = {}
        self.terms: list[list[tuple[Term, ...]]] = [[()] * len(rows) for _ in (P, Q)]
        self.notes: list[Note] = []
        self.others: dict[tuple[str, int, str], np.ndarray] = {}  # columns that set no row's power
        stored = _stored_frames(net)
        if isinstance(source, TimeSeries):
            self._follow_series(net, source)
        elif source is None and stored:
            self._follow_simbench(net, stored)
        else:
            self.notes.append(Note("default", "profiles", f"{_CONSTANT}."))
        if stored and source is not None:
            self.notes.append(Note("excluded", "profiles", "net.profiles is not used."))

    def follows(self, side: int, *, but: str = "") -> np.ndarray:
        """Which rows have a series, other than one of the column `but`."""
        return np.array([any(t[1] != but for t in terms) for terms in self.terms[side]], bool)

    def constant_notes(self, chosen: np.ndarray) -> list[Note]:
        """Name those of the chosen rows that the profile leaves out."""
        if not self.origin:
            return []
        constant = chosen & ~self.follows(P) & ~self.follows(Q)
        text = "With no profile, {} stay at their own power."
        return note_rows("default", self.rows, constant, text)

    def by_step(self, side: int, positions: np.ndarray, *, but: str = "") -> np.ndarray:
        """Steps x these rows, leaving out any series of the column `but`."""
        power = np.empty((self.steps, len(positions)))
        for terms, places in self._alike(side, positions):
            block = self.power[side, positions[places]]
            for term in terms:
                if term[1] != but:
                    block = block * self.series[term][:, None]
            power[:, places] = block
        return power

    def totals_mw(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By step, the sum of these rows' P and the sum of its sizes, with no table of them all."""
        total_mw, size_mw = np.zeros((2, self.steps))
        for terms, places in self._alike(P, positions):
            factor, p_mw = self.product(terms), self.power[P, positions[places]]
            total_mw += factor * p_mw.sum()
            size_mw += np.abs(factor) * np.abs(p_mw).sum()
        return total_mw, size_mw

    def product(self, terms: tuple[Term, ...]) -> np.ndarray:
        """By step."""
        return np.prod([np.ones(self.steps), *(self.series[term] for term in terms)], axis=0)

    def _alike(self, side: int, positions: np.ndarray) -> Iterator[tuple[tuple[Term, ...], Any]]:
        places = defaultdict(list)
        for place, position in enumerate(positions.tolist()):
            places[self.terms[side][position]].append(place)
        yield from places.items()

    def _multiply(self, side: int, position: int, term: Term, values: np.ndarray) -> None:
        self.series[term] = values
        self.terms[side][position] += (term,)

    def _follow_series(self, net: pandapowerNet, series: TimeSeries) -> None:
        self.origin, self.steps, self.step_h = "the given profile", series.steps, series.step_h
        self.notes += series.notes
        self.stamps = series.times
        rows = zip(self.rows.table, self.rows.index.tolist(), strict=True)
        positions = {row: position for position, row in enumerate(rows)}
        given: dict[int, dict[str, np.ndarray]] = defaultdict(dict)
        for (table, label, name), values in series.columns.items():
            if (table, label) in positions and name in FOLLOWED.get(table, ()):
                given[positions[table, label]][name] = values
            else:
                self.others[table, label, name] = values
        if given:
            self._replace_cells(net, given)
        if series.load_pu is not None:
            self._scale(np.isin(self.rows.table, LOAD_TABLES), ("", "load_pu"), series.load_pu)
        if series.zones:
            self._follow_zones(net, series)

    def _scale(self, chosen: np.ndarray, term: Term, factor: np.ndarray) -> None:
        for position in np.flatnonzero(chosen).tolist():
            for side in (P, Q):
                self._multiply(side, position, term, factor)

    def _follow_zones(self, net: pandapowerNet, series: TimeSeries) -> None:
        loads = _live_loads(net, series)
        zone_of, load_zone = _load_zones(net, self.rows), _load_zones(net, loads)
        for (zone, name), values in series.zones.items():
            factor, members = values, loads.take(load_zone == zone)
            if name == "load_mw":
                factor = _zone_factor(net, members, series, zone)
                text = f"The loads of zone {zone} share its load_mw pro rata, with Q in step."
                self.notes.append(Note("method", "profiles", text))
            if not (zone_of == zone).any() or not len(members):
                text = f"The {name} of zone {zone} has no effect: it has no load that is supplied."
                self.notes.append(Note("warning" if values.any() else "excluded", "profiles", text))
            self._scale(zone_of == zone, (("zone", zone), name), factor)

    def _replace_cells(self, net: pandapowerNet, given: dict[int, dict[str, np.ndarray]]) -> None:
        """A column replaces the table's own value, as under pandapower's ConstControl."""
        rows = self.rows
        plain: Any = {table: net[table].assign(scaling=1.0) for table in rows.by_table}
        unscaled_mva = rows.gather(lambda table: demand_mva(plain, table), complex)
        scaling = rows.gather(lambda table: native(net[table], "scaling", 1))
        muted = np.zeros(len(rows), bool)
        for position, columns in given.items():
            scale = 1.0 if "scaling" in columns else scaling[position]
            muted[position] = scale == 0 and bool(columns.keys() & {"p_mw", "q_mvar"})
            own, sign = unscaled_mva[position], -1 if rows.table[position].endswith("gen") else 1
            for side, (name, power) in enumerate((("p_mw", own.real), ("q_mvar", own.imag))):
                self.power[side, position] = (sign if name in columns else power) * scale
                for factor in (name, "scaling", "in_service"):
                    if factor in columns:
                        self._multiply(side, position, (position, factor), columns[factor])
        text = "The profile of {} has no effect, as scaling is 0. Set scaling to 1 to follow it."
        self.notes += note_rows("warning", rows, muted, text)

    def _follow_simbench(self, net: pandapowerNet, stored: dict[str, pd.DataFrame]) -> None:
        rows = self.rows
        names = rows.gather(lambda t: net[t].get("profile", [None] * len(net[t])), object)
        names[rows.gather(lambda table: is_slack(net, table), bool)] = None  # it follows the load
        used: dict[str, pd.DataFrame] = {}
        homes: dict[Term, str] = {}
        for position, (table, name) in enumerate(zip(rows.table, names, strict=True)):
            if table not in _SIMBENCH_TABLES or pd.isna(name) or name == "":
                continue
            for side, suffix in enumerate(("_pload", "_qload") if table == "load" else ("",)):
                header = f"{name}{suffix}"
                term = ((table, header), "profile")
                if term not in self.series:
                    home = homes[term] = _simbench_home(stored, table, header, rows.index[position])
                    used[home] = stored[home]
                    self.series[term] = _simbench_values(stored[home], home, header)
                self.terms[side][position] += (term,)
                self.by_weather[position] = homes[term] == "renewables"
        if used:
            self.origin, self.stored = "SimBench's net.profiles", True
            self.steps, self.step_h, self.stamps, guesses = _simbench_steps(used)
            self.notes += guesses
        else:
            text = f"{_CONSTANT}: no element's `profile` names a SimBench profile in net.profiles."
            self.notes.append(Note("warning", "profiles", text))

    def length_notes(self) -> list[Note]:
        """What the powers follow, for a study that repeats it."""
        length = f"{self.steps} steps of {self.step_h:g} h ({self.steps * self.step_h:g} h in all)"
        text = f"Powers follow {self.origin}: {length}, repeated without end."
        return [Note("method", "profiles", text)] if self.origin else []


def _live_loads(net: pandapowerNet, series: TimeSeries) -> Rows:
    """Those that draw at some step, whichever of them a study can supply."""
    live_buses, chosen = net.bus.index[in_service(net.bus)], {}
    for table in LOAD_TABLES:
        switched = [i for t, i, name in series.columns if (t, name) == (table, "in_service")]
        on = in_service(net[table]) | net[table].index.isin(switched)
        chosen[table] = np.flatnonzero(on & net[table]["bus"].isin(live_buses).to_numpy())
    return rows_of(net, chosen)


def _load_zones(net: pandapowerNet, rows: Rows) -> np.ndarray:
    """By row; "" for what is no load."""
    bus = rows.gather(lambda table: net.bus.index.get_indexer(net[table]["bus"]), np.int64)
    return np.where(np.isin(rows.table, LOAD_TABLES), bus_zones(net)[bus], "")


def _zone_factor(net: pandapowerNet, loads: Rows, series: TimeSeries, zone: str) -> np.ndarray:
    """By step, what brings the sum of a zone's loads to its `load_mw`."""
    rows = list(zip(loads.table, loads.index.tolist(), strict=True))
    for name in ("p_mw", "q_mvar"):
        twice = np.array([(*row, name) in series.columns for row in rows], bool)
        text = f"The time series gives both {name} of {{}} and the load_mw of its zone. Keep one."
        refuse_rows(loads, twice, text)
    own = SetPoints(net, loads, replace(series, load_pu=None, zones={}))
    total_mw, size_mw = own.totals_mw(np.arange(len(loads)))
    wanted_mw, draws = series.zones[zone, "load_mw"], total_mw > 1e-9 * size_mw
    if len(bad := np.flatnonzero(~draws & (wanted_mw > 0))):
        raise InputError(
            f"The time series gives load_mw of zone {zone}, whose loads in service draw nothing "
            f"in sum at step {name_rows(bad)}. Give them a p_mw, by which they share it."
        )
    return np.divide(wanted_mw, total_mw, out=np.zeros(series.steps), where=draws)


def idle_notes(columns: Iterable[tuple[str, int, str]]) -> list[Note]:
    """Name the rows of columns that have no effect."""
    idle: dict[str, dict[int, None]] = defaultdict(dict)
    for table, label, _ in columns:
        idle[table][label] = None
    text = "The profile of {} {} has no effect: out of service, or not supplied."
    return [Note("excluded", t, text.format(t, name_rows(labels))) for t, labels in idle.items()]


def _stored_frames(net: pandapowerNet) -> dict[str, pd.DataFrame]:
    stored = net.get("profiles")
    if stored is None:
        return {}
    if not isinstance(stored, dict) or not all(
        isinstance(frame, pd.DataFrame) for frame in stored.values()
    ):
        return {"": pd.DataFrame()}  # foreign: reported as unused, or as lacking a named profile
    return {name: frame for name, frame in stored.items() if len(frame)}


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
    values = native(frame, name)
    if len(bad := frame.index[~np.isfinite(values)]):
        raise InputError(
            f"net.profiles['{home}'], column '{name}', has no finite number in rows "
            f"{name_rows(bad)}. Fill them, or pass profiles=False for constant powers."
        )
    return values


def _simbench_steps(
    used: dict[str, pd.DataFrame],
) -> tuple[int, float, pd.Index | None, list[Note]]:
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
        times, notes = _unshrunk(stamps[first])
        step_h = step_of_local_stamps_h(source, times, "Europe/Berlin")
        if step_h < _LEAST_STEP_H:
            raise InputError(
                f"{source}: its times are {step_h * 3600:.2g} s apart. Write them as dates with "
                "times of day, or drop the column for steps of one hour."
            )
        return steps, step_h, times, notes
    step_h = 0.25 if steps == 366 * 96 else 1.0  # SimBench's own year, or the usual default
    text = f"net.profiles has no time column, so a step is taken as {step_h:g} h."
    return steps, step_h, None, [Note("guess", "profiles", text)]


def _unshrunk(stamps: pd.Index) -> tuple[pd.Index, list[Note]]:
    """pandapower's JSON writes dates as milliseconds since 1970, and reads them as nanoseconds."""
    if not isinstance(stamps, pd.DatetimeIndex) or stamps.hasnans:
        return stamps, []
    nanoseconds = stamps.as_unit("ns").asi8
    if np.abs(nanoseconds).max() > _YEAR_2200_MS:
        return stamps, []
    text = (
        "The times of net.profiles are of 1 January 1970, as JSON leaves them: they are restored."
    )
    return pd.to_datetime(nanoseconds, unit="ms"), [Note("guess", "profiles", text)]
