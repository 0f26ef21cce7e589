"""What every builder starts from: its data files and an empty net."""

import copy
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import pandapower as pp
from pandapower import pandapowerNet


def read_toml(name: str, file: str = "network.toml") -> dict[str, Any]:
    """A network's data file, from inside the package in a wheel, or beside it in a source tree."""
    here = Path(__file__).resolve().parent
    shipped = here / "data" / name
    folder = shipped if shipped.is_dir() else here.parents[1] / "networks" / name
    return tomllib.loads((folder / file).read_text(encoding="utf-8"))


def empty_net() -> pandapowerNet:
    """A new net with no elements."""
    return copy.deepcopy(_template())


@cache
def _template() -> pandapowerNet:
    # Creating one takes most of a build's time, and copying it next to none. A copy's columns
    # lie in fewer blocks, which makes it quicker to copy again.
    return copy.deepcopy(pp.create_empty_network())
