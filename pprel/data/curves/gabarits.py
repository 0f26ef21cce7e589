"""Ride-through curves: the built-in ones, and the user's in `net.rel_gabarit`."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.data import columns, schema, version
from pprel.data.validation import problems
from pprel.errors import InputError

TABLE = "rel_gabarit"
NO_DIP_PU = 0.9


class Gabarit(NamedTuple):
    """A unit rides through a voltage of at least `vm_pu[k]` for up to `duration_s[k]`."""

    vm_pu: tuple[float, ...]
    duration_s: tuple[float, ...]
    assumes: str = ""

    def allowances(self) -> tuple[np.ndarray, np.ndarray]:
        """Rising voltages, and the time allowed below each; below the first there is none."""
        order = np.argsort(self.vm_pu)
        below_pu = np.minimum(np.r_[np.array(self.vm_pu)[order], NO_DIP_PU], NO_DIP_PU)
        return below_pu, np.maximum.accumulate(np.r_[-np.inf, np.array(self.duration_s)[order]])


# From Megdiche 2004: Annex 5, IV.2.2.1.2 and IV.3.1.2.3.
BUILT_IN = {
    "order2003_island": Gabarit(
        (0.3, 0.7),
        (0.6, 2.5),
        "the two points of the French order of 17 March 2003, art. 15, are read as a staircase",
    ),
    "mv_cogeneration": Gabarit(
        (0.0,), (0.5,), "Megdiche 2004 gives 0.5 s and no depth, so any depth is ridden through"
    ),
    "lv_cogeneration": Gabarit(
        (0.15,), (np.inf,), "Megdiche 2004 trips at once below 0.15 pu, and gives no time above it"
    ),
}


def read_gabarits(net: pandapowerNet) -> dict[str, Gabarit]:
    """Every curve by name. One of the net's own replaces a built-in one of the same name."""
    table, curves = net.get(TABLE), dict(BUILT_IN)
    if isinstance(table, pd.DataFrame):
        names, vm_pu, duration_s = (columns.read(table, c).value for c in schema.GABARIT_COLUMNS)
        duration_s = np.where(np.isnan(duration_s), np.inf, duration_s)
        for name in dict.fromkeys(names):
            curves[name] = Gabarit(tuple(vm_pu[names == name]), tuple(duration_s[names == name]))
    return curves


def add_gabarit(
    net: pandapowerNet,
    name: str,
    vm_pu: float | Iterable[float],
    duration_s: float | Iterable[float | None] | None,
) -> None:
    """Write a ride-through curve to `net.rel_gabarit`. If anything is wrong, nothing is written.

    Args:
        net: a pandapower net.
        name: what the units' `rel_gabarit` calls it. A curve of that name is replaced.
        vm_pu: the lowest voltage ridden through: one point, or a list.
        duration_s: for how long, at each point. `None` means indefinitely.

    Example:
        >>> import pprel
        >>> net = pprel.networks.mv_feeder()
        >>> pprel.add_gabarit(net, "grid code", [0.05, 0.7], [0.15, 1.5])
        >>> pprel.set_data(net, "sgen", gabarit="grid code")
    """
    version.require_writable(net)
    rows, table = _rows(name, vm_pu, duration_s), net.get(TABLE)
    if table is not None and not (isinstance(table, pd.DataFrame) and table.columns.is_unique):
        raise InputError(f"net.{TABLE} is not a table with unique columns. Correct or delete it.")
    if table is not None:
        others = table[columns.read(table, schema.GABARIT_COLUMNS[0]).value != name.strip()]
        rows = pd.DataFrame([*others.to_dict("records"), *rows.to_dict("records")])
    net[TABLE] = rows
    version.stamp(net)


def _rows(name: object, vm_pu: object, duration_s: object) -> pd.DataFrame:
    label, *numbers = schema.GABARIT_COLUMNS
    if not isinstance(name, str) or not columns.parse(pd.Series([name]), label).given[0]:
        raise InputError(f"name={name!r} cannot name a gabarit. Give some text.")
    depths, times = (
        list(x) if isinstance(x, Iterable) and pd.api.types.is_list_like(x) else [x]
        for x in (vm_pu, duration_s)
    )
    if not depths or len(depths) != len(times):
        raise InputError(
            f"Gabarit {name!r} got {len(depths)} vm_pu and {len(times)} duration_s. "
            "Give one of each for every point."
        )
    # A saved net loses inf, so an empty cell stands for it.
    times = [None if isinstance(time, float) and time == np.inf else time for time in times]
    rows = pd.DataFrame({"vm_pu": depths, "duration_s": times}, dtype=object)
    problems.raise_errors(p for c in numbers for p in problems.bad_cells(rows, TABLE, c))
    rows = pd.DataFrame(
        {label.name: name.strip()} | {c.name: columns.read(rows, c).value for c in numbers}
    )
    if not (rows["vm_pu"] <= 1).all():
        raise InputError(
            f"Gabarit {name!r} has vm_pu={vm_pu!r}. Give the voltage that remains, from 0 to 1 pu."
        )
    return rows
