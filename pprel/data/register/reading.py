"""Apply an asset register to a net."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows, notes_table
from pprel.data import schema, version
from pprel.data.register import headers
from pprel.data.register.matching import Element, Match, Matcher
from pprel.data.register.result import DataImport
from pprel.data.register.sheets import Sheet, open_register, read_values
from pprel.data.register.writing import same, write_all
from pprel.errors import DataWarning
from pprel.io.reader import TableSource
from pprel.io.table import quote

_Rows = list[tuple[Match, dict[str, Any]]]  # each row with its values, by `rel_*` column
_PLACE = ["sheet", "line", "table", "index", "name"]


def read_data(
    net: pandapowerNet,
    source: TableSource,
    *,
    table: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> DataImport:
    """Write the reliability data of an asset register on a net. `write_template` starts one.

    A row names its element by `name`, `index` or both. Data columns are those of `set_data`,
    with or without `rel_`. An empty cell leaves the net's value as it is.

    Args:
        net: It gains the data, or nothing at all if a value is wrong.
        source: A CSV or xlsx file, or a DataFrame.
        table: The table, such as "line", of rows for which neither a `table` column nor the
            sheet's title gives one. By default, names settle it.
        columns: Your own headers, as in `{"name": "Asset", "repair_h": "MTTR"}`. None in place
            of a header leaves that field unread.
        decimal: The decimal mark, "." or ",", for a file whose numbers all look like 1,234.
        encoding: The code page of a file that is neither Unicode nor Windows-1252.
        sheet: The one sheet to read. By default, all that hold data.

    Returns:
        What was applied, what matched nothing or matched twice, and the columns that were not
        used. Any of the last three also gives a `DataWarning`.

    Raises:
        InputError: The file is ambiguous or damaged, or holds a value that is not allowed.

    Example:
        >>> import pandas as pd
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> pprel.read_data(net, pd.DataFrame({"index": [0, 1], "repair_h": 7.5}), table="line")
        The register gave data for 2 elements of net.line, and changed 2 values.
    """
    version.require_writable(net)
    matcher = Matcher(net, None if table is None else headers.require_table(table))
    sheets, skipped = open_register(source, headers.checked_option(columns), encoding, sheet)
    rows: _Rows = []
    unused = [(title, "", "It has no header with names or indices and data.") for title in skipped]
    for one in sheets:
        matches = list(matcher.matches(one))
        foreign = _foreign_columns(one, matches)
        unused += _unused(one, foreign)
        fields = {name: header for name, header in one.fields.items() if name not in foreign}
        rows += _with_values(replace(one, fields=fields), matches, decimal)
    values, applied, repeated = _merge([row for row in rows if not row[0].problem])
    changed = write_all(net, values)
    failed = [match for match, _ in rows if match.problem]
    result = DataImport(
        applied=pd.DataFrame([_found(match, matcher) for match in applied], columns=_PLACE),
        unmatched=_problems([match for match in failed if not match.elements]),
        ambiguous=_problems([match for match in failed if match.elements] + repeated),
        unused=pd.DataFrame(unused, columns=["sheet", "column", "problem"]),
        assumptions=notes_table(_notes(sheets)),
        changed=changed,
        _unit=sheets[0].cells.unit,
    )
    if failed or repeated or unused:
        warnings.warn(str(result), DataWarning, stacklevel=2)
    return result


def _foreign_columns(sheet: Sheet, matches: list[Match]) -> list[str]:
    """The columns that suit none of the sheet's elements, such as the customers of lines."""
    found = [match for match in matches if not match.problem]
    tables = {match.elements[0][0] for match in found}
    filled = {name for match in found for name in sheet.filled(match.row)}
    return [n for n in sheet.fields if n in filled and tables.isdisjoint(schema.COLUMNS[n].tables)]


def _unused(sheet: Sheet, foreign: list[str]) -> Iterator[tuple[str, str, str]]:
    for name in foreign:
        yield sheet.title, sheet.fields[name], f"It belongs on {_homes(name)} only."
    for header in sheet.others():
        if not headers.describes(header):
            yield sheet.title, header, f"It is not read.{headers.suggest_field(header)}"


def _homes(name: str) -> str:
    return ", ".join(schema.COLUMNS[name].tables)


def _with_values(sheet: Sheet, matches: list[Match], decimal: str | None) -> _Rows:
    values, rows = read_values(sheet, decimal), []
    for match in matches:
        own = {name: one.value[match.row] for name, one in values.items() if one.given[match.row]}
        for name in () if match.problem else own:
            if (table := match.elements[0][0]) not in schema.COLUMNS[name].tables:
                problem = f"has no meaning on a {table}. Empty it: it belongs on {_homes(name)}."
                raise sheet.cells.error(match.row, sheet.fields[name], problem)
        if own:
            rows.append((match, own))
    return rows


def _merge(rows: _Rows) -> tuple[dict[str, Any], list[Match], list[Match]]:
    """The values by table and index, the rows that gave them, and those that share an element."""
    by_element: dict[Element, _Rows] = defaultdict(list)
    for match, own in rows:
        by_element[match.elements[0]].append((match, own))
    values: dict[str, Any] = defaultdict(dict)
    applied, repeated = [], []
    for (table, index), group in by_element.items():
        merged = {name: value for _, own in group for name, value in own.items()}
        clashes = [n for _, own in group[:-1] for n in own if not same(own[n], merged[n])]
        if not clashes:
            values[table][index] = merged
            applied += [match for match, _ in group]
        if len(group) > 1:
            verdict = (
                f"differ on {clashes[0]}, so none is used" if clashes else "agree, and are used"
            )
            problem = f"{len(group)} rows are about {table} {index}. They {verdict}. Keep one."
            repeated += [match._replace(problem=problem) for match, _ in group]
    return values, applied, repeated


def _found(match: Match, matcher: Matcher) -> tuple[Any, ...]:
    [(table, index)], sheet = match.elements, match.sheet
    return sheet.title, sheet.cells.lines[match.row], table, index, matcher.names[table].of[index]


def _problems(matches: list[Match]) -> pd.DataFrame:
    rows = [
        (
            sheet.title,
            sheet.cells.lines[row],
            sheet.key("table", row),
            sheet.key("index", row),
            sheet.key("name", row) or sheet.key("element", row),
            problem,
        )
        for sheet, row, _, problem in matches
    ]
    return pd.DataFrame(rows, columns=[*_PLACE, "problem"])


def _notes(sheets: list[Sheet]) -> Iterator[Note]:
    for sheet in sheets:
        yield from sheet.cells.notes
    others = (header for sheet in sheets for header in sheet.others())
    if describing := dict.fromkeys(map(quote, filter(headers.describes, others))):
        text = f"The columns {name_rows(describing)} only describe the elements, and are not read."
        yield Note("excluded", "file", text)
