"""The units that form islands or are redispatched, as the bounds that the load flow takes."""

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data.columns import native
from pprel.errors import InputError
from pprel.grid.elements import Elements, note_rows, unit_values
from pprel.grid.profiles import Profiles
from pprel.grid.units import NO_LIMIT, Units, check_units, read_reactive_limits, read_units

MIN_MW, MAX_MW, MIN_MVAR, MAX_MVAR = range(4)
_NEVER_EMPTY = (
    "Beside the grid, {} gives its set point for as long as a fault lasts, whatever its charge. "
    "The result may be too good: to do without it, set its p_mw to 0 and drop its profile."
)


class Ratings:
    """Arrays by injection, with production positive. Only the `steered` units have bounds."""

    def __init__(self, net: pandapowerNet, elements: Elements) -> None:
        rows = self._rows = elements.injections
        self.dispatchable = unit_values(net, rows, "rel_dispatchable") > 0
        self.steered = self.dispatchable.copy()
        self.steered[elements.sources.unit[elements.sources.unit >= 0]] = True
        self._bounds = np.zeros((4, len(rows)))
        self.rated_mw = self._bounds[MAX_MW]
        self._follows = np.zeros(len(rows), bool)  # its set point at each step is its capacity
        self._by_size = np.zeros(len(rows), bool)
        self._size_mw = np.full(len(rows), np.inf)
        self.usable_mwh = np.full(len(rows), np.nan)  # of each storage with a max_e_mwh
        # What it would have to give when full, and the most that it can draw.
        self.room_mwh, self.charge_mw = np.zeros((2, len(rows)))
        self.notes: list[Note] = []
        battery = rows.table == "storage"
        if battery.any():
            storage = read_units(net, rows.take(battery))
            self.usable_mwh[battery] = _usable_mwh(net, storage)
            size_mwh = native(net.storage, "max_e_mwh") - native(net.storage, "min_e_mwh", 0)
            self.room_mwh[battery] = np.maximum(size_mwh[storage.row], self.usable_mwh[battery])
            self.charge_mw[battery] = np.clip(-storage.min_p_mw, 0, NO_LIMIT)
        if self.steered.any():
            units = read_units(net, rows.take(self.steered))
            self.notes = [*check_units(units), *self._read(net, units), *_check_energy(net, units)]
        # A gen's Mvar follow from its voltage.
        low_mvar, high_mvar = self._bounds[MIN_MVAR:]
        self.moves_mvar = self.dispatchable & (rows.table != "gen") & (low_mvar < high_mvar)
        self.moves_mvar &= np.isfinite(low_mvar) & np.isfinite(high_mvar)
        text = "Where MW cannot hold a voltage, the Mvar of {} are moved within their limits."
        self.mvar_notes = note_rows("method", rows, self.moves_mvar, text)

    def bounds(self, p_mw: np.ndarray) -> np.ndarray:
        """The rows MIN_MW to MAX_MVAR at a step of the profile with these powers."""
        if not self._follows.any():
            return self._bounds
        bounds = self._bounds.copy()
        set_mw = np.where(self._by_size, np.abs(p_mw), -p_mw)
        bounds[MAX_MW, self._follows] = np.clip(set_mw, 0, self._size_mw)[self._follows]
        bounds[MIN_MW] = np.minimum(bounds[MIN_MW], bounds[MAX_MW])
        return bounds

    def profile_notes(self, profiles: Profiles, *, load_flow: bool) -> list[Note]:
        """The warnings that depend on what the units are set to give."""
        battery = self._rows.table == "storage"
        if not (self.steered | battery).any():
            return []
        low_mw, high_mw = profiles.output_range_mw()
        most_mw = np.maximum(self.bounds(-low_mw), self.bounds(-high_mw))[MAX_MW]
        found = {
            "No capacity to give power: {}.": self.steered & (most_mw <= 0),
            _NEVER_EMPTY: battery & (high_mw > 0) & load_flow,
        }
        return [n for text, at in found.items() for n in note_rows("warning", self._rows, at, text)]

    def _read(self, net: pandapowerNet, units: Units) -> list[Note]:
        reactive = read_reactive_limits(net, units)
        # Shares go by capacity, so an unlimited one needs a number.
        most_mw = np.minimum(np.where(units.renewable, units.forecast_mw, units.max_p_mw), NO_LIMIT)
        least_mw = np.maximum(units.min_p_mw, 0)
        self._bounds[:, self.steered] = least_mw, most_mw, reactive.min_q_mvar, reactive.max_q_mvar
        self._follows[self.steered] = units.renewable | units.by_set_point
        self._size_mw[self.steered] = np.where(units.stated, units.max_p_mw, np.inf)
        self._by_size[self.steered] = units.by_size
        return reactive.notes


def _usable_mwh(net: pandapowerNet, storage: Units) -> np.ndarray:
    frame = net.storage
    held_mwh = native(frame, "soc_percent", 100) / 100 * native(frame, "max_e_mwh")
    usable_mwh = np.maximum(held_mwh - native(frame, "min_e_mwh", 0), 0)[storage.row]
    return np.where(storage.only_charges & ~storage.steered, 0, usable_mwh)


def _check_energy(net: pandapowerNet, units: Units) -> list[Note]:
    rows = units.take(units.table == "storage")
    full_mwh, soc = (native(net.storage, name)[rows.row] for name in ("max_e_mwh", "soc_percent"))
    for bad, remedy in (
        (~(full_mwh >= 0), "give the battery's energy in max_e_mwh"),
        ((soc < 0) | (soc > 100), "soc_percent must be from 0 to 100"),
    ):
        if bad.any():
            raise InputError(f"net.storage, rows {name_rows(rows.index[bad])}: {remedy}.")
    text = "Each fault finds {} at its soc_percent. Once it is empty, it waits for the repair."
    return [
        *note_rows("default", rows, np.isnan(soc), "No soc_percent for {}: 100 is used."),
        *note_rows("method", rows, np.ones(len(rows), bool), text),
    ]
