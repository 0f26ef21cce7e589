"""Open and save pandapower files, or say in one line why that cannot be done."""

import json
import pickle
import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet
from pandapower.io_utils import DeserializationNotAllowed

from pprel.cli.output import one_line
from pprel.errors import InputError
from pprel.io.atomic import write_atomically
from pprel.io.workbook import DAMAGE

_SMALLEST_SQLITE_PAGE = 512
# pandapower's readers check nothing, so a foreign file fails wherever it happens to.
_READ_ERRORS = (
    *DAMAGE,
    AttributeError,
    DeserializationNotAllowed,
    ImportError,
    UserWarning,
    pickle.UnpicklingError,
    sqlite3.Error,
)


def _from_json(name: str) -> Any:
    # An editor may have added a byte-order mark or saved as UTF-16.
    content = Path(name).read_bytes()
    text = content.decode(json.detect_encoding(content))
    return pp.from_json_string(text, convert=True)


def _from_sqlite(name: str) -> Any:
    # SQLite pads a cut last page with zeros, and would read those as data.
    if Path(name).stat().st_size % _SMALLEST_SQLITE_PAGE:
        raise ValueError("it is not a whole SQLite database")
    return pp.from_sqlite(name)


READERS: dict[str, tuple[str, Callable[[str], Any]]] = {
    ".json": ("to_json", _from_json),
    ".xlsx": ("to_excel", pp.from_excel),
    **dict.fromkeys((".sqlite", ".sqlite3", ".db"), ("to_sqlite", _from_sqlite)),
    **dict.fromkeys((".p", ".pkl", ".pickle"), ("to_pickle", pp.from_pickle)),
}


def read_net(path: Path, *, allow_pickle: bool) -> pandapowerNet:
    """The network in a file, whose suffix gives the format."""
    if not path.is_file():
        problem = "is a folder" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {problem}. Give the path of a pandapower file.")
    if path.suffix.lower() not in READERS:
        raise InputError(
            f"{path} is of an unknown type. Give a pandapower file that ends in .json, .xlsx "
            "or .sqlite."
        )
    writer, read = READERS[path.suffix.lower()]
    if writer == "to_pickle" and not allow_pickle:
        raise InputError(
            f"{path} is a pickle, and opening one can run any code. Pass --allow-pickle if you "
            "trust it, or save the network with pandapower.to_json."
        )
    remedy = f"Save the network again with pandapower.{writer}."
    try:
        net = read(str(path))
    except PermissionError as error:
        raise InputError(f"{path} may not be read. Check its permissions.") from error
    except _READ_ERRORS as error:
        raise InputError(
            f"{path} is damaged or is not a pandapower network ({_cause(error)}). {remedy}"
        ) from error
    if not isinstance(net, pandapowerNet) or not isinstance(net.get("bus"), pd.DataFrame):
        raise InputError(f"{path} is not a pandapower network. {remedy}")
    if net.bus.empty:  # any workbook or database reads as an empty net
        raise InputError(f"{path} has no buses: it is empty or not a pandapower network. {remedy}")
    return net


def write_net(net: pandapowerNet, path: Path) -> None:
    """Save a net whole, or not at all."""
    write_atomically(path, pp.to_json(net))


def _cause(error: BaseException) -> str:
    if isinstance(error, UnicodeDecodeError):
        return f"byte {error.start} is not {error.encoding.upper()}"
    if isinstance(error, AttributeError | LookupError | TypeError):
        return "its tables are missing or malformed"
    return one_line(error)[:200]
