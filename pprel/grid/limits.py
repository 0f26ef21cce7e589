"""The one reading of operating limits: bus voltages, and the branches' ratings and loadings.

pandapower and its converters leave numbers where they mean "nothing given". Such a cell reads as an
empty one: a voltage limit, a loading or `df` takes its default, and a rating limits nothing.
"""

from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Kind, Note, name_rows
from pprel.data.columns import in_use, native, values
from pprel.data.impedances import is_transformer
from pprel.data.schema import BRANCH_TABLES
from pprel.errors import InputError
from pprel.grid.elements import BRANCH_ENDS, Elements

INTACT, OUTAGE = 0, 1

# For "no rating", MATPOWER's cases write 9900 or 9999 MVA, and pandapower's converters 99999 MVA
# or kA. Its older ones wrote 99999 kVA, which the PEGASE and RTE cases still hold.
_PLACEHOLDERS_MVA = (99.999, 9900.0, 9999.0)
_PLACEHOLDERS_KA = (99.999, 9999.0, 99999.0)
_NO_BRANCH_CARRIES_MVA = 99_000.0
_BAND_PU = 0.2
_SAME = 2e-6  # takes in the digits that files drop, and tells 99.999 from 100
_LEAST_TRANSFORMER_PU = 0.01  # no transformer has a lower impedance on its own rating


class VoltageLimits(NamedTuple):
    """By bus."""

    min_vm_pu: np.ndarray
    max_vm_pu: np.ndarray
    notes: list[Note]


class BranchLimits(NamedTuple):
    """Ratings are by terminal, of one circuit and with `df`; inf where there is none."""

    rating_mva: np.ndarray
    current_mva: np.ndarray  # the rated current, as power at the nominal voltage of the bus
    max_loading: np.ndarray  # the rows INTACT and OUTAGE, by branch, in per unit of the rating
    overload_h: np.ndarray  # by branch
    notes: list[Note]


def compile_voltage_limits(net: pandapowerNet) -> VoltageLimits:
    """Read the band of each bus."""
    bus = _Table(net, "bus")
    low = bus.limit("min_vm_pu", 0.9, "0.9")
    high = bus.limit("max_vm_pu", 1.1, "1.1", none_from=2)
    # A default gives way to the limit that is stated.
    stated_low, stated_high = (
        low == native(net.bus, "min_vm_pu"),
        high == native(net.bus, "max_vm_pu"),
    )
    moved = (low >= high) & (stated_low != stated_high)
    low, high = (
        np.where(moved & stated_high, high - _BAND_PU, low),
        np.where(moved & stated_low, low + _BAND_PU, high),
    )
    text = f"The one voltage limit of {{}} passes the other's default: {_BAND_PU} pu is the band."
    bus.note("default", moved, text)
    if (crossed := (low > high) & bus.used).any():
        raise InputError(
            f"net.bus, rows {name_rows(net.bus.index[crossed])}: min_vm_pu is above max_vm_pu. "
            "Correct one of them."
        )
    for name in ("min_vm_nminus1_pu", "max_vm_nminus1_pu"):
        text = f"{name} is not read on {{}}: the voltage limits are the same in every state."
        tighter = (native(net.bus, name) > low) if "min" in name else (native(net.bus, name) < high)
        bus.note("warning", tighter, text)
        bus.note("limit", ~np.isnan(native(net.bus, name)) & ~tighter, text)
    return VoltageLimits(np.minimum(low, high), high, bus.notes)


def compile_branch_limits(net: pandapowerNet, elements: Elements) -> BranchLimits:
    """Read what each branch may carry."""
    branches = elements.branches
    rating_mva, current_mva = np.full((2, len(branches.terminal_bus)), np.inf)
    max_loading, overload_h = np.ones((2, len(branches))), np.zeros(len(branches))
    notes: list[Note] = []
    for name in (name for name in BRANCH_TABLES if name in branches.by_table):
        table, positions = _Table(net, name), branches.by_table[name]
        row = branches.row[positions]
        terminal = branches.first_terminal[positions, None] + np.arange(len(BRANCH_ENDS[name]))
        bus_kv = np.ones((len(table.frame), terminal.shape[1]))
        bus_kv[row] = elements.bus_vn_kv[branches.terminal_bus[terminal]]
        mva, rated_kv = _RATINGS[name](table, bus_kv)
        rating_mva[terminal] = np.broadcast_to(mva, bus_kv.shape)[row]
        current_mva[terminal] = (mva * (bus_kv / np.where(rated_kv > 0, rated_kv, bus_kv)))[row]
        table.used &= np.isfinite(mva).any(axis=1)
        intact = table.limit("max_loading_percent", 100.0, "100")
        outage = table.limit("max_loading_percent_nminus1", intact, "max_loading_percent")
        max_loading[:, positions] = intact[row] / 100, outage[row] / 100
        overload_h[positions] = values(net, name, "rel_overload_h")[row]
        notes += table.notes
    return BranchLimits(rating_mva, current_mva, max_loading, overload_h, notes)


class _Table:
    """One table's limits, with a note for each reading on the rows that can carry power."""

    def __init__(self, net: pandapowerNet, name: str) -> None:
        self.net, self.name, self.frame = net, name, net[name]
        self.used = in_use(net, name)
        self.notes: list[Note] = []

    def note(self, kind: Kind, rows: np.ndarray, text: str) -> None:
        """`{}` in the text stands for the rows."""
        if (rows := rows & self.used).any():
            place = f"{self.name} {name_rows(self.frame.index[rows])}"
            self.notes.append(Note(kind, self.name, text.format(place)))

    def limit(
        self, name: str, default: float | np.ndarray, words: str, none_from: float | None = None
    ) -> np.ndarray:
        """A column with its default where it is empty, 0 or less, or from `none_from` on."""
        stated = native(self.frame, name)
        void = (stated <= 0) | (stated >= (np.nan if none_from is None else none_from))
        if np.isscalar(default):
            self.note("default", np.isnan(stated), f"{name} is {words} on {{}}.")
        for value in np.unique(stated[void]).tolist():
            text = f"{name} is {value:g} on {{}}, which is no limit but stands for an empty cell"
            self.note("default", stated == value, f"{text}: {words} is used.")
        return np.where(void | np.isnan(stated), default, stated)

    def rating(
        self, name: str, mva: np.ndarray, placeholder: np.ndarray | bool = False
    ) -> np.ndarray:
        """Rows by ends, inf where the column gives no real rating."""
        missing = np.asarray(~(mva > 0).all(axis=1))
        text = (
            f"There is no rating on {{}}, as {name} is empty or not above 0: no overload can be "
            "found there. Enter the real ratings."
        )
        self.note("warning", missing, text)
        marked = _among(mva, _PLACEHOLDERS_MVA) | (mva >= _NO_BRANCH_CARRIES_MVA)
        placeholder = placeholder | marked.any(axis=1)
        if (rows := placeholder & self.used).any():
            shown = name_rows([f"{v:g}" for v in np.unique(native(self.frame, name)[rows])], 3)
            text = (
                f"The ratings of {{}} ({name} of {shown}) are placeholders for none: no overload "
                "can be found there. Enter the real ratings."
            )
            self.note("warning", rows, text)
        return np.where((missing | placeholder)[:, None], np.inf, mva)

    def derating(self) -> np.ndarray:
        """`df`, as a column."""
        df = native(self.frame, "df")
        self.note("default", np.isnan(df), "df is 1 on {}.")
        text = "df is not above 0 on {}, and is read as empty: the full rating is used. Correct it."
        self.note("warning", df <= 0, text)
        return np.where(df > 0, df, 1.0)[:, None]


def _among(numbers: np.ndarray, marks: tuple[float, ...]) -> np.ndarray:
    return (np.abs(numbers[..., None] / marks - 1) < _SAME).any(axis=-1)


def _lines(table: _Table, bus_kv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    max_i_ka = native(table.frame, "max_i_ka")
    mva = 3**0.5 * bus_kv * max_i_ka[:, None]
    return table.rating(
        "max_i_ka", mva, _among(max_i_ka, _PLACEHOLDERS_KA)
    ) * table.derating(), bus_kv


def _trafos(table: _Table, _bus_kv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mva = table.rating("sn_mva", native(table.frame, "sn_mva")[:, None]) * table.derating()
    return mva, np.column_stack([native(table.frame, f"vn_{side}_kv") for side in ("hv", "lv")])


def _trafo3ws(table: _Table, _bus_kv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    frame, sides = table.frame, ("hv", "mv", "lv")
    names = [f"sn_{side}_mva" for side in sides]
    mva = np.hstack([table.rating(name, native(frame, name)[:, None]) for name in names])
    return mva, np.column_stack([native(frame, f"vn_{side}_kv") for side in sides])


def _impedances(table: _Table, bus_kv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`sn_mva` is always the per-unit base. `from_ppc` makes it a transformer's rating too."""
    frame, sn_mva = table.frame, native(table.frame, "sn_mva")
    declared = (native(frame, "max_loading_percent") > 0) | (
        native(frame, "max_loading_percent_nminus1") > 0
    )
    usual_base = np.isclose(sn_mva, table.net.sn_mva, rtol=_SAME) | (sn_mva == 1)
    z_pu = np.hypot(native(frame, "rft_pu"), native(frame, "xft_pu"))
    inferred = (
        is_transformer(table.net) & ~declared & ~(usual_base & (z_pu < _LEAST_TRANSFORMER_PU))
    )
    text = (
        "The sn_mva of {} is read as a per-unit base and no rating: no overload can be found "
        "there. To make it the rating, give the row a max_loading_percent."
    )
    table.note("warning", ~declared & ~inferred, text)
    table.used &= declared | inferred
    mva = np.where((declared | inferred)[:, None], table.rating("sn_mva", sn_mva[:, None]), np.inf)
    inferred &= np.isfinite(mva[:, 0])
    text = "Joining two voltage levels, {} is taken as a transformer with the rating sn_mva."
    table.note("method", inferred & ~usual_base, text)
    doubt = " That may be only the per-unit base: confirm or scale it with max_loading_percent."
    table.note("warning", inferred & usual_base, text + doubt)
    return mva, bus_kv


_RATINGS = {"line": _lines, "trafo": _trafos, "trafo3w": _trafo3ws, "impedance": _impedances}
