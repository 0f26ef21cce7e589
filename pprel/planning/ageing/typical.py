"""Fill empty ageing cells with the illustrative data of Ocnasu 2008 (III.3.1, Table III.2)."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import notes_table
from pprel.data import guesses, version
from pprel.data.columns import failures_per_yr, given
from pprel.data.typical.fill import fill_guess
from pprel.data.validation.checks import require

_LINE: dict[str, str | float] = {
    "rel_hazard": "ocnasu_line",
    "rel_life_yr": 30.0,
    "rel_corrective_cost": 15_000.0,
    "rel_replacement_cost_per_km": 6_000.0,
    "rel_refurbishment_cost_per_km": 3_000.0,
}
_DATA: dict[str, dict[str, str | float]] = {
    "line": _LINE,
    "ext_grid": {"rel_hazard": "ocnasu_substation", "rel_life_yr": 60.0},
}
# A row that has one of these keeps the cell empty.
_INSTEAD = {
    "rel_hazard": ("rel_weibull_shape",),
    "rel_life_yr": ("rel_hazard", "rel_weibull_shape"),
    "rel_replacement_cost_per_km": ("rel_replacement_cost",),
    "rel_refurbishment_cost_per_km": ("rel_refurbishment_cost",),
}


def add_typical_ageing(net: pandapowerNet) -> pd.DataFrame:
    """Give failing lines and supplies a hazard curve, a life and costs.

    The figures only illustrate: their author calls them fictitious. No filled cell changes, and
    no age is guessed. The net needs its failure rates first.

    Args:
        net: a pandapower net, whose empty cells are filled.

    Returns:
        The guesses, as a table like a result's `assumptions`.

    Example:
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> guesses = pprel.planning.add_typical_ageing(net)
        >>> net.line.loc[0, "rel_hazard"]
        'ocnasu_line'
    """
    version.require_writable(net)
    require(net, quiet=True)
    for table, cells in _DATA.items():
        free = {
            name: ~np.any([given(net, table, other) for other in _INSTEAD.get(name, (name,))], 0)
            for name in cells
        }
        for name, value in cells.items():
            fill_guess(net, table, name, free[name] & (failures_per_yr(net, table) > 0), value)
    version.stamp(net)
    notes = guesses.guess_notes(net)
    return notes_table(note for note in notes if note.text.startswith(tuple(_LINE)))
