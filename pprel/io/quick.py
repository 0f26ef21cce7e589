"""A quick way through a large, regular CSV file, by pandas' C parser."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pprel.io.table import MAX_CELLS, MAX_ROWS, Table

QUICK_FROM_CHARACTERS = 200_000


def read_regular(source: str, text: str, delimiter: str, header_line: int) -> Table | None:
    """The table, if each line is one row under a full header. Cells may keep trailing spaces.

    None leaves the file to the careful reader, which can name what is wrong with it.
    """
    if len(text) < QUICK_FROM_CHARACTERS:
        return None
    body = text.split("\n", header_line - 1)[-1].encode()
    try:
        frame = pd.read_csv(
            io.BytesIO(body),
            sep=delimiter,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError):
        return None
    cells = [frame[position].to_numpy() for position in frame]
    header = [column[0].strip() for column in cells]
    unended = not body.endswith(b"\n")
    if (
        len(frame) != body.count(b"\n") + unended
        or len(frame) > MAX_ROWS
        or frame.size > MAX_CELLS
        or len(set(header)) < len(header)
        or not all(header[1:])
        or (unended and not cells[-1][-1])
    ):
        return None
    blank = np.flatnonzero(cells[0] == "")
    for column in cells[1:]:
        blank = blank[column[blank] == ""]
    rows = np.delete(np.arange(len(frame)), [0, *blank])
    columns: dict[str, Sequence[Any]] = {
        name: column[rows] for name, column in zip(header, cells, strict=True)
    }
    lines: Any = rows + header_line
    return Table(source, columns, lines, "line", header_line) if len(rows) else None
