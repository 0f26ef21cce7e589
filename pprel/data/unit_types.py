"""What kind of unit a row is: a slack, a renewable, or one that may be moved."""

import re

import numpy as np
from pandapower import pandapowerNet

from pprel.data.columns import native, read
from pprel.data.schema import COLUMNS, label

# Whole words, as in "WP" or "RTPV"; stems, as in "Windpark"; and any word that starts with "PV".
_WORDS = frozenset(
    {"rtpv", "dpv", "upv", "spv", "wp", "wpp", "wt", "wtg", "wecs", "wea", "wka", "dfig"}
)
_STEMS = ("wind", "solar", "solaire", "photovolt", "fotovolt", "eolien", "éolien", "eolic", "eólic")
_NOT_WIND = ("winding", "window", "windsor")
_CAMEL_CASE = re.compile(r"(?<=[A-Z]{2})(?=[A-Z][a-z])|(?<=[a-z])(?=[A-Z]{2})")


def is_slack(net: pandapowerNet, table: str) -> np.ndarray:
    """Which rows are an `ext_grid` or a slack `gen`."""
    return native(net[table], "slack", table == "ext_grid") > 0


def is_renewable(net: pandapowerNet, table: str) -> np.ndarray:
    """By `rel_renewable`, or where that is empty, by the `type` of a unit that is no slack."""
    flag = read(net[table], COLUMNS["rel_renewable"])
    return np.where(flag.given, flag.value > 0, says_pv_or_wind(net, table) & ~is_slack(net, table))


def is_controllable(net: pandapowerNet, table: str) -> np.ndarray:
    """As pandapower's optimal power flow reads the column: an empty cell is true of a `gen`."""
    return native(net[table], "controllable", table == "gen") > 0


def is_held(net: pandapowerNet, table: str) -> np.ndarray:
    """The sgens whose `rel_dispatchable` is False, and which nothing else lets move."""
    if table != "sgen":
        return np.zeros(len(net[table]), bool)
    dispatchable, islanding = (
        read(net.sgen, COLUMNS[name]).value for name in ("rel_dispatchable", "rel_islanding")
    )
    moves = (islanding > 0) | is_controllable(net, table) | is_renewable(net, table)
    return (dispatchable == 0) & ~moves


def says_pv_or_wind(net: pandapowerNet, table: str) -> np.ndarray:
    """Which rows of `gen` or `sgen` have a `type` that names sun or wind. No other table's do."""
    if table not in ("gen", "sgen"):
        return np.zeros(len(net[table]), bool)
    types = read(net[table], label("type")).value
    named = {text: _names_weather(text, table) for text in set(types)}
    return np.array([named[text] for text in types], bool)


def _names_weather(text: str, table: str) -> bool:
    words = re.findall(r"[^\W\d_]+", _CAMEL_CASE.sub(" ", text).lower())
    if table == "gen" and words in (["pv"], ["pv", "bus"], ["pv", "node"]):  # the kind of bus
        return False
    return any(
        word in _WORDS
        or word.startswith("pv")
        or (any(stem in word for stem in _STEMS) and not word.startswith(_NOT_WIND))
        for word in words
    )
