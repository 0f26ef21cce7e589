"""What the free text in a unit's `type` says of it."""

import re

import numpy as np
from pandapower import pandapowerNet

from pprel.data.columns import read
from pprel.data.schema import label

# Whole words, as in "PV_MV", "Wind onshore" or "WP"; and stems, as in "Windpark" or "RTPV".
_WORDS = frozenset({"pv", "rtpv", "dpv", "upv", "wp", "wpp", "wt", "wtg", "wea", "wka", "dfig"})
_STEMS = ("wind", "solar", "solaire", "photovolt", "fotovolt", "eolien", "éolien", "eolic", "eólic")
_NOT_WIND = ("winding",)


def says_pv_or_wind(net: pandapowerNet, table: str) -> np.ndarray:
    """Which rows of `gen` or `sgen` have a `type` that names sun or wind. No other table's do."""
    if table not in ("gen", "sgen"):
        return np.zeros(len(net[table]), bool)
    types = read(net[table], label("type")).value
    named = {text: _names_weather(text, table) for text in set(types)}
    return np.array([named[text] for text in types], bool)


def _names_weather(text: str, table: str) -> bool:
    if table == "gen" and text.upper() == "PV":  # there it may as well be the kind of bus
        return False
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", text).lower())
    return any(
        word in _WORDS or (any(stem in word for stem in _STEMS) and not word.startswith(_NOT_WIND))
        for word in words
    )
