"""Read pandapower's short-circuit columns, and gather all that is missing into one error."""

from typing import Any

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data.columns import native
from pprel.data.typical.short_circuit import short_circuit_notes
from pprel.data.typical.stale import stale_fault_notes
from pprel.errors import InputError

C_MAX = 1.1  # the voltage factor, at LV too: calc_sc's default tolerance is 10 %


class Reader:
    """Columns come back whole, with a harmless 1 in each cell that is unusable or not needed."""

    def __init__(self, net: pandapowerNet) -> None:
        self.net = net
        self._notes: list[Note] = []
        self._used: dict[str, dict[str, np.ndarray]] = {}
        self._faulty: dict[tuple[str, str, str], list[str]] = {}

    def number(
        self, table: str, name: str, needed: np.ndarray, *, positive: bool = False
    ) -> np.ndarray:
        """A column that the masked rows must have."""
        value = native(self.net[table], name)
        self.require(table, name, needed, np.isfinite(value))
        if positive:
            self.reject(table, name, needed & (value <= 0), "above 0")
        return np.where(needed & np.isfinite(value) & ((value > 0) | (not positive)), value, 1.0)

    def require(self, table: str, name: str, needed: np.ndarray, given: np.ndarray) -> None:
        """Record that the masked rows rely on a column."""
        used = self._used.setdefault(table, {})
        used[name] = used.get(name, False) | needed
        self.reject(table, name, needed & ~given, "")

    def reject(self, table: str, name: str, rows: np.ndarray, must_be: str) -> None:
        """Record the masked cells as unusable."""
        if rows.any():
            self._faulty.setdefault((table, self._rows(table, rows), must_be), []).append(name)

    def note(self, kind: Any, table: str, rows: np.ndarray, text: str) -> None:
        """Add a note if the mask has any row; `{}` in the text stands for their names."""
        if rows.any():
            self._notes.append(Note(kind, table, text.format(f"{table} {self._rows(table, rows)}")))

    def bus_kv(self, table: str, name: str = "bus") -> np.ndarray:
        """The nominal voltage of the buses that a column names."""
        bus = self.net.bus
        return native(bus, "vn_kv")[bus.index.get_indexer(self.net[table][name])]

    def finish(self, purpose: str) -> list[Note]:
        """Raise if anything was unusable; else the notes, with each guess that was read."""
        if self._faulty:
            places = [
                f"{table} {rows}: {', '.join(dict.fromkeys(names))} "
                + (f"must be {must_be}" if must_be else "missing")
                for (table, rows, must_be), names in self._faulty.items()
            ]
            raise InputError(
                f"{purpose} needs data that the net lacks. {'; '.join(places)}. Set these cells, "
                "or let pprel.add_typical_data(net) fill the empty ones with typical values."
            )
        return [
            *self._notes,
            *short_circuit_notes(self.net, self._used),
            *stale_fault_notes(self.net, self._used),
        ]

    def _rows(self, table: str, rows: np.ndarray) -> str:
        return name_rows(self.net[table].index[rows])


def with_ratio(magnitude: np.ndarray, r_over_x: np.ndarray) -> np.ndarray:
    """The impedance of a given magnitude and R/X."""
    return magnitude * (r_over_x + 1j) / np.hypot(r_over_x, 1)
