"""A block's spells, load by load."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pprel.studies.distribution.monte_carlo.tally import SAME_TIME_H


class LoadSpells(NamedTuple):
    """An entry for each spell and each load that it covers, by load and then by time."""

    spell: np.ndarray
    load: np.ndarray
    fresh: np.ndarray  # it found the load supplied
    added_h: np.ndarray


def by_load(spells: np.ndarray) -> LoadSpells:
    """As in the tally, a spell that finds a load off only lengthens its interruption."""
    size = spells["last"] - spells["first"]
    spell = np.repeat(np.arange(len(spells)), size)
    load = np.arange(len(spell)) + (spells["last"] - size.cumsum())[spell]
    order = np.argsort(load, kind="stable")
    spell, load = spell[order], load[order]
    start_h, end_h, sustained = (spells[name][spell] for name in ("start_h", "end_h", "sustained"))

    back_h = pd.Series(np.where(sustained, end_h, -1.0)).groupby(load).cummax()
    off_until_h = back_h.groupby(load).shift(fill_value=-1.0).to_numpy()
    added_h = np.maximum(end_h - np.maximum(start_h, off_until_h), 0)
    return LoadSpells(spell, load, start_h > off_until_h + SAME_TIME_H, added_h)
