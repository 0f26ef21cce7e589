"""Figures by `bus.zone`.

MW add up over buses, and chances do not. A zone's PLC, the chance that any of its load is shed, is
at least that of its worst bus, and at least what the other zones leave of the system's. It is at
most the sum over its buses, and at most the system's.
"""

import numpy as np
import pandas as pd

from pprel.io.names import whole
from pprel.studies.short_term.problem import ShortTermProblem
from pprel.studies.short_term.shares import Shares

_MET = 1e-3  # limits within this share of each other give the figure


def zone_table(
    zone_of_bus: np.ndarray, problem: ShortTermProblem, plc: Shares, pgc: Shares, steps: slice
) -> pd.DataFrame:
    """Means over these steps. The zone "" holds the buses that have none, if others have one."""
    names = sorted(set(zone_of_bus), key=lambda z: (not z, whole(z) is None, whole(z) or 0, z))
    names = names if any(names) else []
    member = zone_of_bus[:, None] == np.array(names, object)
    system, chance, value = problem.system, plc.place_chance[steps], plc.value[steps, None]
    most = np.minimum(chance @ member, np.minimum(value, 1))
    worst = np.zeros(most.shape)
    for zone, buses in enumerate(member.T):
        worst[:, zone] = chance[:, buses].max(axis=1)
    left = value - (most.sum(axis=1, keepdims=True) - most)
    least, most = np.minimum(np.maximum(worst, left), most).mean(axis=0), most.mean(axis=0)
    columns = {
        "load_mw": problem.schedule.load_p_mw[steps].mean(axis=0) @ member[system.loads.bus],
        "plc": np.where(least >= (1 - _MET) * most, most, np.nan),
        "plc_at_least": least,
        "plc_at_most": most,
        "edns_mw": plc.place_mw[steps].mean(axis=0) @ member,
        "spilled_mw": pgc.place_mw[steps].mean(axis=0) @ member[system.units.bus],
    }
    numbered = all(str(whole(name)) == name for name in names)
    return pd.DataFrame(
        columns, pd.Index(list(map(int, names)) if numbered else names, name="zone")
    )
