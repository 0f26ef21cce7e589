"""Find the element of the net that each row of a register is about."""

from collections.abc import Iterator
from typing import NamedTuple

from pandapower import pandapowerNet

from pprel.core.assumptions import name_rows
from pprel.core.options import spelt
from pprel.data import schema
from pprel.data.register.headers import table_of
from pprel.data.register.sheets import Sheet
from pprel.errors import InputError
from pprel.io.names import Names, nearest, whole
from pprel.io.table import quote

Element = tuple[str, int]
_MOST_SUGGESTIONS = 20  # each one compares a name with all those of the net


class Match(NamedTuple):
    """A row, and the elements that it may be about. `problem` is "" if that is one, for sure."""

    sheet: Sheet
    row: int
    elements: list[Element]
    problem: str = ""


class Matcher:
    """Matches rows. `table` is the table of the rows that do not state their own."""

    def __init__(self, net: pandapowerNet, table: str | None) -> None:
        self.table = table
        self.names = {name: Names(net[name]) for name in schema.TABLES}
        self._suggestions = 0

    def matches(self, sheet: Sheet) -> Iterator[Match]:
        """A match for each row that gives a value."""
        filled = [sheet.filled(row) for row in range(len(sheet.cells.lines))]
        stated = table_of(sheet.title) or self.table
        suited = self._taking(list({name for names in filled for name in names}))
        for row, names in enumerate(filled):
            if not names:
                continue
            if not (word := sheet.key("table", row)):
                tables = [stated] if stated else self._inferred(sheet, row, names, suited)
            elif table := table_of(word):
                tables = [table]
            else:
                hint = nearest(word, schema.TABLES)
                yield Match(sheet, row, [], f"{quote(word)} is no table that takes data.{hint}")
                continue
            yield Match(sheet, row, *self._find(sheet, row, tables))

    def _taking(self, names: list[str]) -> list[str]:
        """The tables with rows, on which all these columns have a meaning."""
        return [
            table
            for table in schema.TABLES
            if self.names[table].of and all(table in schema.COLUMNS[n].tables for n in names)
        ]

    def _inferred(self, sheet: Sheet, row: int, names: list[str], suited: list[str]) -> list[str]:
        tables = self._taking(names) or self._taking([])
        index = sheet.key("index", row) or sheet.key("element", row)
        if sheet.key("name", row) or whole(index) is None or len(tables) < 2:
            return tables
        if len(suited) == 1:
            return suited
        raise InputError(
            f"{sheet.cells.source}, {sheet.cells.place(row)}: the index {index} may be in any of "
            f"{', '.join(tables)}. Add a column 'table', or pass {spelt('table', tables[0])}."
        )

    def _find(self, sheet: Sheet, row: int, tables: list[str]) -> tuple[list[Element], str]:
        name, index, either = (sheet.key(key, row) for key in ("name", "index", "element"))
        kind = tables[0] if len(tables) == 1 else "element that takes these columns"
        if index and (number := whole(index)) is not None:
            numbered = [(table, number) for table in tables if number in self.names[table].of]
            if name:
                return self._by_both(name, number, numbered, tables)
            return numbered, "" if numbered else f"No {kind} has the index {number}."
        if not (text := name or index or either):
            return [], "The row gives neither a name nor an index."
        find = Names.named if name or index else Names.named_or_numbered
        found = [(table, at) for table in tables for at in find(self.names[table], text)]
        if len(found) > 1:
            remedy = "index" if len({table for table, _ in found}) == 1 else "table"
            return found, f"{quote(text)} matches {_listed(found)}. Give its {remedy} too."
        return (
            found,
            "" if found else f"No {kind} is named {quote(text)}.{self._hint(text, tables)}",
        )

    def _by_both(
        self, name: str, number: int, numbered: list[Element], tables: list[str]
    ) -> tuple[list[Element], str]:
        agreed = [(table, at) for table, at in numbered if self.names[table].bears(at, name)]
        named = [(table, at) for table in tables for at in self.names[table].named(name)]
        if not agreed and not named and len(tables) == 1:  # the register's own names
            agreed = [(table, at) for table, at in numbered if not self.names[table].of[at]]
        if len(agreed) > 1:
            return agreed, f"{quote(name)} matches {_listed(agreed)}. Give its table too."
        if agreed:
            return agreed, ""
        owners = [f"{t} {at} is named {quote(self.names[t].of[at])}" for t, at in numbered]
        by_index = owners[0] if len(owners) == 1 else f"no index {number} goes with that name"
        by_name = f"{quote(name)} is {_listed(named) or 'no name in the net'}"
        problem = f"Name and index disagree: {by_name}, and {by_index}. Correct or empty one."
        return [*numbered, *named] if numbered and named else [], problem

    def _hint(self, text: str, tables: list[str]) -> str:
        if elsewhere := [table for table, names in self.names.items() if names.named(text)]:
            return f" That name is in net.{elsewhere[0]}."
        self._suggestions += 1
        hints = (self.names[table].suggest(text) for table in tables)
        return next(filter(None, hints), "") if self._suggestions <= _MOST_SUGGESTIONS else ""


def _listed(elements: list[Element]) -> str:
    return name_rows(f"{table} {index}" for table, index in elements)
