"""`write_report`, and the formats that hold the figures in full."""

import os
from pathlib import Path

import pandas as pd
from pandapower import pandapowerNet

from pprel.core.description import (
    Description,
)
from pprel.core.summary import (
    warnings_of,
)
from pprel.data.version import require_net
from pprel.errors import InputError
from pprel.io.atomic import check_writable, write_atomically
from pprel.io.strict_json import json_text
from pprel.io.writer import csv_bytes, legal_text, xlsx_bytes
from pprel.report.contents import ONE_ROW, contents_of

SUFFIXES = (".html", ".xlsx", ".csv", ".json")
FORMAT_VERSION = 1
_MOST_SHEET_YEARS = 10_000  # a million would take minutes to write, and to open


def write_report(
    result: object,
    path: str | os.PathLike[str],
    *,
    net: pandapowerNet | None = None,
    title: str | None = None,
) -> Path:
    """Write a result to one file, whole or not at all.

    Args:
        result: what any study, plan, trace or reader of pprel returned, a DataFrame, or a
            dict of DataFrames by name.
        path: its suffix picks the format. `.html` is a self-contained page with pictures, `.xlsx`
            has a sheet a table, `.json` a key a table, and `.csv` has the tables one under the
            other, named in its first column, `part`.
        net: the net that was studied. It adds the names of loads and buses, and a page's map.
        title: in place of the result's own.

    Returns:
        The path.

    Example:
        >>> import json, tempfile
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> result = pprel.run_analytic(net, power_flow=False)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pprel.write_report(result, f"{folder}/study.json", net=net)
        ...     round(json.loads(path.read_text())["system"]["saifi"], 3)
        0.248
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f'path must be a name such as "study.html", not {type(path).__name__}.')
    if title is not None and not isinstance(title, str):
        raise InputError(f"title must be text, not {type(title).__name__}. Or leave it out.")
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path} is of an unknown type. End it in .html, .xlsx, .csv or .json.")
    if net is not None:
        require_net(net)
    check_writable(path)
    contents = contents_of(result, net)
    title = legal_text(title or contents.title)
    if suffix == ".html":
        from pprel.report.page import page

        write_atomically(path, page(contents, title, net))
    elif suffix == ".csv":
        write_atomically(path, _csv(contents))
    else:
        write_atomically(path, (_xlsx if suffix == ".xlsx" else _json)(contents, title))
    return Path(path)


def report_json(result: object, net: pandapowerNet | None) -> str:
    """What a report in JSON holds.

    Args:
        result: as for `write_report`.
        net: the net that was studied, or None.

    Returns:
        The text of the report.
    """
    contents = contents_of(result, net)
    return _json(contents, legal_text(contents.title)).decode()


def _json(contents: Description, title: str) -> bytes:
    whole: dict[str, object] = {"format_version": FORMAT_VERSION, "kind": contents.kind}
    whole |= {"title": title, **contents.verdicts}
    for name, table in contents.tables.items():
        whole[name] = table.to_dict("records")[0] if name in ONE_ROW else table
    return f"{json_text(whole)}\n".encode()


def _xlsx(contents: Description, title: str) -> bytes:
    if contents.is_one_table:
        return xlsx_bytes(contents.tables)
    lines = [("Title", title, ""), *contents.headline]
    if title != contents.title:
        lines.insert(1, ("Result", contents.title, ""))
    lines += [("Warning", "", text) for text in warnings_of(contents.assumptions)]
    sheets = dict(contents.tables)
    for name, table in contents.tables.items():
        if name in contents.samples and len(table) > _MOST_SHEET_YEARS:
            sheets[name] = table.head(_MOST_SHEET_YEARS)
            cut = f"the first {_MOST_SHEET_YEARS:,} of {len(table):,} simulated years"
            lines.append(("Cut", "", f"The sheet {name} has {cut}. CSV and JSON have them all."))
    return xlsx_bytes({"report": pd.DataFrame(lines, columns=["item", "value", "note"]), **sheets})


def _csv(contents: Description) -> bytes:
    """One header for all tables, so that any reader takes the file, and one rename writes it."""
    if contents.is_one_table:
        return csv_bytes(contents.tables["table"])
    names = (column for table in contents.tables.values() for column in table.columns)
    columns = list(dict.fromkeys(["part", *names]))
    header = csv_bytes(pd.DataFrame(columns=columns))
    blocks = [header]
    for name, table in contents.tables.items():
        block = table.assign(part=name).reindex(columns=columns)
        if name in contents.samples:  # numbers need no guard, and may be very many
            blocks.append(block.to_csv(header=False, index=False, lineterminator="\r\n").encode())
        else:
            blocks.append(csv_bytes(block).removeprefix(header))
    return b"".join(blocks)
