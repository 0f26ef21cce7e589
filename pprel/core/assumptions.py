"""The lines of a result's `assumptions` table."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

Kind = Literal["default", "guess", "excluded", "limit", "method", "warning"]


class Note(NamedTuple):
    """One thing that a run relied on, as a full sentence, and the table that it concerns."""

    kind: Kind
    table: str
    text: str


def notes_table(notes: Iterable[Note]) -> pd.DataFrame:
    """The notes in their order, each once."""
    return pd.DataFrame(list(dict.fromkeys(notes)), columns=list(Note._fields))


def name_rows(labels: Iterable[object], most: int = 8) -> str:
    """Row labels for a message: `3, 4, 9`, cut short with a count when there are many."""
    names = labels if isinstance(labels, np.ndarray | pd.Index) else list(labels)
    shown = ", ".join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
