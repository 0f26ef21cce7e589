"""A load curve: levels of demand, and the share of the time spent at each."""

import os
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple, TypeAlias, Unpack

import numpy as np
import pandas as pd

from pprel.core.assumptions import Note
from pprel.errors import InputError
from pprel.io.reader import TableSource
from pprel.planning.multistate.inputs import FileOptions, read_fields

# Capacity meets a demand when it is this close, so that 0.1 + 0.7 covers 0.8.
NEARLY = 1 - 1e-9
_COLUMNS = {"demand_mw": "(demand|load|p)_mw", "duration_h": "duration_h|hours"}


class LoadCurve(NamedTuple):
    """Distinct levels in rising order."""

    demand_mw: np.ndarray
    duration_h: np.ndarray
    notes: tuple[Note, ...] = ()

    @property
    def share(self) -> np.ndarray:
        """Of the whole duration."""
        return self.duration_h / self.duration_h.sum()


Load: TypeAlias = (
    float | Mapping[float, float] | Sequence[float] | np.ndarray | TableSource | LoadCurve
)


def load_curve(load: Load, **reading: Unpack[FileOptions]) -> LoadCurve:
    """From one demand, hours by demand, a list of hourly demands, or a table."""
    if isinstance(load, LoadCurve):
        return load
    fields = read_fields(_table(load), "The load", _COLUMNS, required=["demand_mw"], **reading)
    demand_mw = fields.positive("demand_mw", zero=True)
    notes = fields.notes()
    if "duration_h" in fields.headers:
        duration_h = fields.positive("duration_h", zero=True)
    else:
        duration_h = np.ones(len(demand_mw))
        text = "The load has no column duration_h, so each row lasts equally long."
        notes += [Note("guess" if len(fields.table.columns) > 1 else "default", "", text)]
    lasting = duration_h > 0
    if not lasting.any():
        raise InputError(f"{fields.table.source}: every duration is 0. Give each level its hours.")
    levels_mw, level = np.unique(demand_mw[lasting], return_inverse=True)
    return LoadCurve(levels_mw, np.bincount(level, duration_h[lasting]), tuple(notes))


def _table(load: Load) -> TableSource:
    if isinstance(load, pd.DataFrame | str | os.PathLike):
        return load
    if isinstance(load, Mapping):
        return pd.DataFrame({"demand_mw": list(load), "duration_h": list(load.values())})
    if isinstance(load, Real) and not isinstance(load, bool):
        return pd.DataFrame({"demand_mw": [load], "duration_h": [1.0]})
    if isinstance(load, pd.Series) and load.name == "duration_h":
        return load.rename_axis("demand_mw").reset_index()
    if isinstance(load, pd.Series) and _looks_indexed_by_mw(load):
        raise InputError(
            "The load is a Series that may hold hours by MW, or hourly MW. Pass load.to_dict() "
            "for the first, or load.tolist() for the second."
        )
    if isinstance(load, Sequence | np.ndarray | pd.Series) and np.asarray(load, object).ndim == 1:
        return pd.DataFrame({"demand_mw": list(load)})
    raise InputError(
        "The load is a number of MW, a dict of hours by MW, a list of hourly MW, or a DataFrame "
        f"or file with the columns demand_mw and duration_h; not this {type(load).__name__}."
    )


def _looks_indexed_by_mw(load: pd.Series) -> bool:
    """Hourly values stand at times, or at numbers that count up."""
    if re.fullmatch(_COLUMNS["demand_mw"], str(load.name)) or load.index.dtype.kind not in "iuf":
        return False
    steps = np.diff(load.index.to_numpy(float))
    counts_up = len(steps) > 0 and steps[0] > 0 and np.allclose(steps, steps[0]) and steps[0] <= 1
    return not (counts_up or isinstance(load.index, pd.RangeIndex))
