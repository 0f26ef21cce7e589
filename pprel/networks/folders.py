"""What every builder starts from: its data folder and an empty net."""

import copy
from functools import cache
from pathlib import Path

import pandapower as pp
from pandapower import pandapowerNet


def data_folder(name: str) -> Path:
    """A network's folder: inside the package in a wheel, beside it in a source tree."""
    here = Path(__file__).resolve().parent
    shipped = here / "data" / name
    return shipped if shipped.is_dir() else here.parents[1] / "networks" / name


def empty_net() -> pandapowerNet:
    """A new net with no elements."""
    return copy.deepcopy(_template())


@cache
def _template() -> pandapowerNet:
    # Creating one takes most of a build's time, and copying it next to none. A copy's columns
    # lie in fewer blocks, which makes it quicker to copy again.
    return copy.deepcopy(pp.create_empty_network())
