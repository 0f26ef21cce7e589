"""What the units that form islands, or are redispatched, can give."""

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Kind, Note, name_rows
from pprel.data.typical.short_circuit import own_rating_mva
from pprel.errors import InputError
from pprel.grid.elements import Elements, column, unit_values

MIN_MW, MAX_MW, MIN_MVAR, MAX_MVAR = range(4)


class Ratings:
    """Arrays by injection, with production positive. Only the `steered` units have values."""

    def __init__(self, net: pandapowerNet, elements: Elements) -> None:
        self._net, self._rows = net, elements.injections
        self.notes: list[Note] = []
        self.dispatchable = unit_values(net, self._rows, "rel_dispatchable") > 0
        self.steered = self.dispatchable.copy()
        self.steered[elements.sources.unit[elements.sources.unit >= 0]] = True
        self.stored_mwh: dict[int, float] = {}
        self._bounds = np.zeros((4, len(self._rows)))
        self._renewable = np.zeros(len(self._rows), bool)
        if self.steered.any():
            self._read()
        self.rated_mw = self._bounds[MAX_MW]

    def bounds(self, p_mw: np.ndarray) -> np.ndarray:
        """The rows MIN_MW to MAX_MVAR at a step of the profile with these powers."""
        if not self._renewable.any():
            return self._bounds
        bounds = self._bounds.copy()
        bounds[MAX_MW, self._renewable] = np.maximum(-p_mw[self._renewable], 0)
        bounds[MIN_MW] = np.minimum(bounds[MIN_MW], bounds[MAX_MW])
        return bounds

    def _column(self, name: str, default: float = np.nan) -> np.ndarray:
        return self._rows.gather(lambda table: column(self._net[table], name, default))

    def _read(self) -> None:
        rows = self._rows
        battery = self.steered & (rows.table == "storage")
        self._renewable = (
            self.steered & ~battery & (unit_values(self._net, rows, "rel_renewable") > 0)
        )
        low_mw, high_mw = self._column("min_p_mw"), self._column("max_p_mw")
        # A storage counts charging as positive.
        max_mw = np.where(battery, np.where(np.isnan(low_mw), np.abs(high_mw), -low_mw), high_mw)
        max_mw[self._renewable] = np.abs(rows.p_mw[self._renewable])
        sn_mva = rows.gather(lambda table: own_rating_mva(self._net, table))
        for name, guess in (("sn_mva", sn_mva), ("p_mw", np.abs(rows.p_mw))):
            used = self.steered & ~np.isfinite(max_mw) & np.isfinite(guess)
            max_mw[used] = guess[used]
            self._note("default", used, f"have no max_p_mw: {name} is taken as their capacity.")
        self._note("warning", self.steered & (max_mw <= 0), "have no capacity to give power.")
        min_mw = np.where(battery, 0, np.fmax(low_mw, 0))
        low_mvar, high_mvar = (
            self._column("min_q_mvar", -np.inf),
            self._column("max_q_mvar", np.inf),
        )
        max_mw = np.maximum(max_mw, 0)
        bad = (min_mw > max_mw) & ~self._renewable | (low_mvar > high_mvar)
        self._refuse(self.steered & bad, "min_p_mw or min_q_mvar is above the maximum. Lower it.")
        mvar = np.where(battery, [-high_mvar, -low_mvar], [low_mvar, high_mvar])
        self._bounds = np.where(self.steered, [min_mw, max_mw, *mvar], 0.0)
        self._read_energy(battery)

    def _read_energy(self, battery: np.ndarray) -> None:
        full_mwh, soc_percent = self._column("max_e_mwh"), self._column("soc_percent")
        self._refuse(battery & ~(full_mwh >= 0), "give the battery's energy in max_e_mwh.")
        outside = (soc_percent < 0) | (soc_percent > 100)
        self._refuse(battery & outside, "soc_percent must be from 0 to 100.")
        self._note("default", battery & np.isnan(soc_percent), "have no soc_percent: 100 is used.")
        held_mwh = np.nan_to_num(soc_percent, nan=100) / 100 * full_mwh
        usable_mwh = np.maximum(held_mwh - self._column("min_e_mwh", 0), 0)
        self.stored_mwh = {int(unit): usable_mwh.item(unit) for unit in np.flatnonzero(battery)}
        self._note("method", battery, "start each fault at their soc_percent, and do not recharge.")

    def _named(self, chosen: np.ndarray) -> list[tuple[str, str]]:
        rows = self._rows
        tables = dict.fromkeys(rows.table[chosen])
        return [(table, name_rows(rows.index[chosen & (rows.table == table)])) for table in tables]

    def _note(self, kind: Kind, chosen: np.ndarray, text: str) -> None:
        self.notes += [
            Note(kind, table, f"Rows {rows} {text}") for table, rows in self._named(chosen)
        ]

    def _refuse(self, chosen: np.ndarray, text: str) -> None:
        if lines := [f"net.{table}, rows {rows}: {text}" for table, rows in self._named(chosen)]:
            raise InputError("\n".join(lines))
