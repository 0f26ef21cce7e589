"""Tables and figures as JSON that any parser reads."""

import json
import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd


def json_text(content: Mapping[str, Any]) -> str:
    """Strict JSON: a missing or infinite value is null, and a time is in ISO 8601.

    A table is a list of rows, without its index.
    """
    return json.dumps(_plain(content), allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, float | np.floating):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int):
        return value
    if isinstance(value, pd.DataFrame):
        names = [str(name) for name in value.columns]
        columns = [_plain_column(column) for _, column in value.items()]
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    if isinstance(value, pd.Series | Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [_plain(item) for item in value]
    if pd.isna(value):
        return None
    return value.isoformat() if isinstance(value, datetime) else str(value)


def _plain_column(column: pd.Series) -> list[Any]:
    if column.dtype == float:  # at once, as there may be a million simulated years
        values = column.to_numpy()
        return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
    return [_plain(cell) for cell in column]
