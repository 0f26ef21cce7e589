"""The tables of the manual that come from the schema and the catalogues."""

from collections.abc import Iterable

from pprel.data import schema
from pprel.data.typical import catalogues

_TABLE_GROUPS = {
    schema.TABLES: "all",
    schema.FAILING_TABLES: "all that fail",
    schema.RATED_TABLES: "all that fail, `dcline`",
    schema.BRANCH_TABLES: "branches",
    schema.DEVICE_TABLES: "`switch`, branches",
    schema.LOAD_TABLES: "loads",
    schema.UNIT_TABLES: "units",
}


def column_reference() -> str:
    """Every column, as the Markdown of `docs/data.md`."""
    groups = {
        **schema.GROUPS,
        "The table `net.rel_gabarit`": schema.GABARIT_COLUMNS,
        "The table `net.rel_hazard`": schema.HAZARD_COLUMNS,
        "The table `net.rel_power_curve`": schema.POWER_CURVE_COLUMNS,
    }
    head = ("Column", "Tables", "Values", "Unit", "If empty", "Meaning")
    return "\n".join(
        f"### {title}\n\n{_table(head, map(_column_row, group))}" for title, group in groups.items()
    )


def catalogue_reference() -> str:
    """Every catalogue, as the Markdown of `docs/typical-data.md`."""
    head = ("Catalogue", "Used for", "Source's element", "Repair, h", "Failures/yr")
    rows = [
        (f"`{name}`", f"`{kind}`", entry.what, *(f"{x:.4g}" if x else "" for x in entry[1:]))
        for name, entries in catalogues.CATALOGUES.items()
        for kind, entry in entries.items()
    ]
    units = [(size, *hours) for size, hours in catalogues.RTS_UNITS.items()]
    return (
        _table((*head, "Failures/(km yr)", "Transients/(km yr)"), rows)
        + "\n"
        + _table(("RTS unit, MW", "Mean time to failure, h", "Repair, h"), units)
    )


def _column_row(column: schema.Column) -> tuple[str, ...]:
    tables = _TABLE_GROUPS.get(column.tables) or ", ".join(f"`{name}`" for name in column.tables)
    default = f"{column.default:g}" if isinstance(column.default, float) else column.default
    shown = column.default_text or ("" if default is None else str(default))
    return f"`{column.name}`", tables, column.allowed, column.unit, shown, column.meaning


def _table(head: tuple[str, ...], rows: Iterable[tuple[object, ...]]) -> str:
    lines = (head, ("---",) * len(head), *rows)
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
