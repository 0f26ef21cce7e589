"""What a result, or a plain table, puts in a report."""

import re
from dataclasses import replace

import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import name_rows
from pprel.core.description import Description, flat
from pprel.core.quantities import Quantity, quantity
from pprel.errors import InputError

ONE_ROW = ("system", "run")
_RESERVED = ("format_version", "kind", "title", "report")


def contents_of(result: object, net: pandapowerNet | None) -> Description:
    """The result's tables, each with its index among the columns, and with the net's names."""
    contents = _described(result)
    tables = {name: flat(name, table) for name, table in contents.tables.items()}
    if net is not None and contents.of_one_net:
        tables = {name: _named(name, table, net) for name, table in tables.items()}
    return replace(contents, tables=tables)


def _described(result: object) -> Description:
    if describe := getattr(type(result), "_describe", None):
        return describe(result)
    if isinstance(result, dict) and result and all(map(_is_named_table, result.items())):
        return Description(type(result).__name__, "Tables", result)
    if isinstance(result, pd.Series):
        result = result.to_frame("value" if result.name is None else result.name)
    if isinstance(result, pd.DataFrame):
        is_check = {"severity", "problem", "remedy"} <= set(result.columns)
        title = "Problems in the data" if is_check else "Table"
        return Description(
            "DataFrame", title, {"table": result}, quantity=_of_any_period, of_one_net=False
        )
    raise InputError(
        f"A report cannot be made of a {type(result).__name__}. Pass what a study returned, as in "
        'write_report(pprel.run_analytic(net), "study.html"), or a DataFrame.'
    )


def _of_any_period(column: str, table: str) -> Quantity:
    """The rows of a plain table may be years, months or anything else."""
    label, unit, *_ = Quantity("Cost", "money") if column == "cost" else quantity(column)
    if "_per_" not in column:
        unit = re.sub(r"( and| ?per) (year|period)$", "", unit)
    return Quantity(label, unit)


def _is_named_table(item: tuple[object, object]) -> bool:
    """The names that mean something in a report are only for tables of that form."""
    name, table = item
    if not (isinstance(name, str) and isinstance(table, pd.DataFrame)):
        return False
    if name == "assumptions":
        return {"kind", "text"} <= set(table.columns)
    return len(table) == 1 if name in ONE_ROW else name not in _RESERVED


def _named(name: str, table: pd.DataFrame, net: pandapowerNet) -> pd.DataFrame:
    """A table of the net's elements gains their names."""
    key = "bus" if name == "vm_pu" else "index"
    name = "bus" if name == "vm_pu" else name
    if key not in table or "name" in table or not ("table" in table or name in net):
        return table
    kinds = table["table"] if "table" in table else pd.Series(name, table.index)
    names = pd.Series(None, table.index, dtype=object)
    for kind, rows in table[key].groupby(kinds):
        if not isinstance(elements := net.get(kind), pd.DataFrame):
            continue
        rows = rows.dropna()
        if len(missing := rows[~rows.isin(elements.index)]):
            raise InputError(
                f"net has no {kind} {name_rows(missing)}, which the result has. Pass the net that "
                "was studied, or leave net out."
            )
        if "name" in elements:
            names.loc[rows.index] = elements["name"].loc[rows].to_numpy()
    table = table.copy()
    table.insert(table.columns.get_loc(key) + 1, "name", names)
    return table
