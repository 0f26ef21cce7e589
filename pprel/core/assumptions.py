"""The lines of a result's `assumptions` table."""

import inspect
import warnings
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from pprel.errors import DataWarning

Kind = Literal["default", "guess", "excluded", "ignored", "limit", "method", "warning"]


class Note(NamedTuple):
    """One thing that a run relied on, as a full sentence, and the table that it concerns."""

    kind: Kind
    table: str
    text: str


def notes_table(notes: Iterable[Note]) -> pd.DataFrame:
    """The notes in their order, each once."""
    return pd.DataFrame(list(dict.fromkeys(notes)), columns=list(Note._fields))


def announce(notes: Iterable[Note], category: type[Warning] = DataWarning) -> None:
    """Raise each note that is a warning, at the line of the user's call."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "pprel":
        frame, level = frame.f_back, level + 1
    for text in dict.fromkeys(note.text for note in notes if note.kind == "warning"):
        warnings.warn(text, category, stacklevel=level)


def name_rows(labels: Iterable[object], most: int = 8) -> str:
    """Row labels for a message: `3, 4, 9`, cut short with a count when there are many."""
    names = labels if isinstance(labels, np.ndarray | pd.Index) else list(labels)
    shown = ", ".join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
