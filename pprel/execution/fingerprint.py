"""Digests of a run's inputs that are the same in every process."""

import hashlib
from collections.abc import Iterator, Mapping
from numbers import Real
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

# Profiles count as the study has compiled them.
_NOT_INPUTS = {"name", "version", "format_version", "converged", "OPF_converged", "profiles"}
_DEEPEST = 8  # ends the walk through objects that refer to each other


def net_fingerprint(net: pandapowerNet) -> dict[str, str]:
    """A digest for each input of the net. Results and drawings play no part."""
    return {
        f"net.{name}": digest(part)
        for name, part in net.items()
        if not (name.startswith(("res_", "_")) or name.endswith("geodata") or name in _NOT_INPUTS)
        and not (isinstance(part, pd.DataFrame | dict) and len(part) == 0)
    }


def digest(value: Any) -> str:
    """Of data, or of a user's object: its class's code and its attributes."""
    hashed = hashlib.sha256()
    for piece in _pieces(value, _DEEPEST):
        hashed.update(len(piece).to_bytes(8, "little") + piece)
    return hashed.hexdigest()


def _pieces(value: Any, depth: int) -> Iterator[bytes]:
    if value is None or value is pd.NA:
        value = np.nan
    if isinstance(value, Real | np.bool_):
        too_long = isinstance(value, int) and abs(value) > 2**53  # for a float, as a seed may be
        yield str(value if too_long else float(value)).encode()
    elif isinstance(value, str | bytes | complex):
        yield ascii(str(value)).encode()
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        yield str(value.shape).encode()
        yield (np.where(np.isnan(value), np.nan, value) + np.float64(0)).tobytes()
    elif depth:
        yield b"("
        for part in _parts(value):
            yield from _pieces(part, depth - 1)
        yield b")"


def _parts(value: Any) -> list[Any]:
    if isinstance(value, pd.DataFrame):
        filled = {name: cells for name, cells in value.items() if cells.notna().any()}
        return [value.index, {name: cells for name, cells in filled.items() if name != "geo"}]
    if isinstance(value, pd.Series | pd.Index):
        if pd.api.types.is_numeric_dtype(value) and not pd.api.types.is_complex_dtype(value):
            return [value.to_numpy(float, na_value=np.nan)]
        return value.tolist()
    if isinstance(value, Mapping):
        return [part for key in sorted(value, key=str) for part in (key, value[key])]
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, FunctionType):
        return [value.__code__, value.__defaults__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, *value.co_consts]
    kind = type(value)
    methods = {name: f for name, f in vars(kind).items() if isinstance(f, FunctionType)}
    slots = {name: getattr(value, name, None) for name in getattr(kind, "__slots__", ())}
    # A library's code differs between Python's versions, and its name says enough.
    is_library = kind.__module__.partition(".")[0] in ("pprel", "pandapower", "pandas")
    return [kind.__name__, {} if is_library else methods, getattr(value, "__dict__", slots)]
