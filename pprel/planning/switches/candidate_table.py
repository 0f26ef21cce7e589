"""Read and check the user's table of candidates."""

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data.schema import DEVICE_TABLES
from pprel.errors import InputError
from pprel.grid.model import Grid
from pprel.io.names import Names, nearest, whole, words
from pprel.io.numbers import find_decimal, read_flags, read_numbers
from pprel.io.reader import TableSource, read_table
from pprel.io.table import Table, check_unique, fold, is_empty, quote
from pprel.planning.switches.changes import ACTIONS, Candidate

_NUMBERS = ("cost", "switching_h", "length_km")
_FLAGS = ("remote", "detector")
_COLUMNS = ("action", "table", "index", "name", "bus", "to_bus", "std_type", *_NUMBERS, *_FLAGS)
_ONLY_TIES = ("to_bus", "length_km", "std_type")


def read_candidates(
    net: pandapowerNet,
    grid: Grid,
    source: TableSource,
    *,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
) -> tuple[list[Candidate], list[Note]]:
    """A candidate for each row, and what the reading relied on."""
    raw = read_table(
        source,
        known=lambda name: _header(name) in _COLUMNS,
        expected="action, index and cost",
        title="The table of candidates",
        encoding=encoding,
        sheet=sheet,
    )
    if not len(raw.lines):
        raise InputError(f"{raw.source} has no rows. Give one for each action.")
    check_unique(raw.source, map(_header, raw.columns))
    columns = {_header(name): cells for name, cells in raw.columns.items()}
    for name in ("action", "cost"):
        if name not in columns:
            raise InputError(
                f"{raw.source} has no column {name!r}, only {name_rows(raw.columns)}. Add it."
            )
    notes = list(raw.notes)
    if others := [quote(name) for name in raw.columns if _header(name) not in ("", *_COLUMNS)]:
        text = f"These columns of the candidates are not read: {name_rows(others)}."
        notes.append(Note("excluded", "candidates", text))
    known = {name: columns.get(name, [""] * len(raw.lines)) for name in _COLUMNS}
    table = Table(raw.source, known, raw.lines, raw.unit, raw.header_line, raw.delimiter)
    rows = _Rows(net, grid, table, decimal)
    return [rows.candidate(row) for row in range(len(table.lines))], notes


def _header(name: object) -> str:
    return "_".join(words(name))


class _Rows:
    def __init__(self, net: pandapowerNet, grid: Grid, table: Table, decimal: str | None) -> None:
        self.net, self.table = net, table
        mark = find_decimal(table, _NUMBERS, decimal)
        self.numbers = {name: read_numbers(table, name, mark) for name in _NUMBERS}
        self.flags = {name: read_flags(table, name) for name in _FLAGS}
        self.names = {name: Names(net[name]) for name in ("bus", *DEVICE_TABLES)}
        devices = grid.devices
        useful = devices.closable & (devices.role != "fuse") & ~devices.at_source
        self.switchable = set(zip(devices.table[useful], devices.index[useful], strict=True))

    def candidate(self, row: int) -> Candidate:
        action = self._word(row, "action", ACTIONS)
        for name in _ONLY_TIES * (action != "tie"):
            if self._given(row, name):
                raise self.table.error(row, name, "is for a tie. Empty it, or change the action.")
        remote = self.flags["remote"][row]
        if action == "automate" and remote == 0:
            raise self.table.error(row, "remote", "contradicts the action automate. Empty it.")
        if (cost := self._number(row, "cost")) is None:
            raise self.table.error(row, "cost", "is empty. Give the cost, or 0 if it is free.")
        find = {"automate": self._device, "tie": self._tie}.get(action, self._line_end)
        table, element, bus, to_bus = find(row)
        length_km, std_type = self._conductor(row)
        return Candidate(
            action=action,
            table=table,
            element=element,
            name=self.names[table].of[element],
            bus=bus,
            to_bus=to_bus,
            remote=action in ("automate", "recloser") if np.isnan(remote) else bool(remote),
            detector=bool(self.flags["detector"][row] == 1),
            switching_h=self._number(row, "switching_h"),
            length_km=length_km,
            std_type=std_type,
            cost=cost,
        )

    def _device(self, row: int) -> tuple[str, int, int | None, None]:
        table = self._word(row, "table", DEVICE_TABLES) if self._given(row, "table") else "switch"
        column, index = self._element(row, table)
        if (table, index) not in self.switchable:
            problem = (
                f"names {table} {index}, which has nothing to automate: no switch or breaker in "
                "service that may be closed. Name a row of net.switch, or a branch with a "
                "rel_device_from or rel_device_to."
            )
            raise self.table.error(row, column, problem)
        return table, index, int(self.net.switch.bus.at[index]) if table == "switch" else None, None

    def _line_end(self, row: int) -> tuple[str, int, int, None]:
        if self._given(row, "table"):
            self._word(row, "table", ("line",))
        column, index = self._element(row, "line")
        line = self.net.line.loc[index]
        if not line["in_service"]:
            problem = "names a line that is out of service. If it is a tie, automate it instead."
            raise self.table.error(row, column, problem)
        ends = {"from": int(line["from_bus"]), "to": int(line["to_bus"])}
        bus = ends.get(fold(self.table.columns["bus"][row]))
        if bus is None and self._given(row, "bus"):
            bus = self._label(row, "bus", "bus")
        if bus is None or bus not in ends.values():
            problem = f"names no end of line {index}. Write {ends['from']} or {ends['to']}"
            raise self.table.error(row, "bus", f"{problem}, or 'from' or 'to'.")
        return "line", index, bus, None

    def _tie(self, row: int) -> tuple[str, int, int, int]:
        one, other = (self._label(row, column, "bus") for column in ("bus", "to_bus"))
        buses = self.net.bus.loc[[one, other]]
        if one == other or not np.isclose(*buses["vn_kv"]) or not buses["in_service"].all():
            problem = f"cannot be tied to bus {one}. Name two buses in service, of one voltage."
            raise self.table.error(row, "to_bus", problem)
        return "bus", one, one, other

    def _conductor(self, row: int) -> tuple[float | None, str | None]:
        length_km = self._number(row, "length_km")
        if length_km is None and not self._given(row, "std_type"):
            return None, None
        if not length_km:
            raise self.table.error(row, "length_km", "must be above 0 for a tie with a std_type.")
        std_type, types = str(self.table.columns["std_type"][row]), self.net.std_types["line"]
        if std_type not in types:
            problem = f"names no line type of net.std_types.{nearest(std_type, types)}"
            raise self.table.error(row, "std_type", problem)
        return length_km, std_type

    def _given(self, row: int, column: str) -> bool:
        return not is_empty(self.table.columns[column][row])

    def _word(self, row: int, column: str, allowed: tuple[str, ...]) -> str:
        if (word := fold(self.table.columns[column][row])) not in allowed:
            raise self.table.error(row, column, f"must be one of: {', '.join(allowed)}.")
        return word

    def _number(self, row: int, column: str) -> float | None:
        value = self.numbers[column].item(row)
        if value < 0 or value == np.inf:
            raise self.table.error(row, column, "must be a finite number of at least 0.")
        return None if np.isnan(value) else value

    def _element(self, row: int, table: str) -> tuple[str, int]:
        column = "name" if self._given(row, "name") and not self._given(row, "index") else "index"
        return column, self._label(row, column, table)

    def _label(self, row: int, column: str, table: str) -> int:
        """A whole number is an index, except in the column `name`."""
        cell, names = self.table.columns[column][row], self.names[table]
        if is_empty(cell):
            raise self.table.error(row, column, f"is empty. Give the {table}'s index or name.")
        if column != "name" and (index := whole(cell)) is not None:
            if index not in names.of:
                problem = f"is no index of net.{table}. It has: {name_rows(names.of) or 'none'}."
                raise self.table.error(row, column, problem)
            return index
        found = names.named(cell)
        if len(found) > 1:
            problem = f"is the name of {table} {name_rows(found)}. Give one index instead."
            raise self.table.error(row, column, problem)
        if not found:
            problem = f"is the name of no {table}.{names.suggest(cell) or ' Check its spelling.'}"
            raise self.table.error(row, column, problem)
        return int(found[0])
