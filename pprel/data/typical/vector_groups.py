"""A transformer's vector group: the one that its type names, else one that fits its shift."""

import re
from collections.abc import Iterator

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data import guesses
from pprel.data.columns import native, read
from pprel.data.schema import label
from pprel.data.typical.layout import HV, Survey

_SHIFTS = {"trafo": ("shift_degree",), "trafo3w": ("shift_mv_degree", "shift_lv_degree")}
_WINDING = re.compile(r"([dyza]n?)[ -]?(\d*)")
# A word of its own: "YNd5", "Dyn 11", "YN0yn0d5", "YNyn0+d5", or an autotransformer's "YNa0d1".
# A number that goes on, as in "Dyn 0.4 MVA" or "Dyn 10/0.4 kV", is no clock number.
_CLOCK = r"(?:1[01]|0?\d)(?!\d)|[ -](?:1[01]|0?\d)(?![.,/]?\d| ?[km]v)"
_GROUP = re.compile(
    rf"(?<![a-z])[dyz]n?0?(?:[+,/]?[dyza]n?(?:{_CLOCK})?){{1,3}}(?![a-z])", re.IGNORECASE
)
_WITHOUT_CLOCK = re.compile(r"(?:YN?|D|ZN?)(?:yn?|d|zn?)+")  # so "Dyn" is one, and "dyn" a word

Windings = list[tuple[str, str]]  # letters and clock number, from HV down


def vector_groups(net: pandapowerNet, table: str) -> np.ndarray:
    """Each transformer's `vector_group` in lower case; "" where empty."""
    groups = read(net[table], label("vector_group", any_case=True)).value
    return np.where(groups == "none", "", groups)


def typical_groups(net: pandapowerNet, layout: Survey, table: str) -> np.ndarray:
    """The guess for each transformer."""
    odd = _clocks(net, table) % 2 == 1
    if table == "trafo":
        between_hv = layout.level[layout.ends[table][:, 1]] == HV
        usual = np.select([~between_hv, odd[:, 0]], ["Dyn", "YNd"], "YNyn")
    else:
        usual = np.select([odd.all(axis=1), odd[:, 0]], ["Dynyn", "YNdyn"], "YNynd")
    named, fits = _named_groups(net, table)
    return np.where((named != "") & fits, named, usual.astype(object))


def contradicted_types(net: pandapowerNet) -> Iterator[Note]:
    """Where the guess cannot follow the type."""
    for table in _SHIFTS:
        rows = ~_named_groups(net, table)[1] & guesses.in_force(net, table, "vector_group")
        if rows.any():
            text = (
                f"The type of {table} {name_rows(net[table].index[rows])} names a vector group "
                "that cannot give its phase shift, which the guess follows. Correct one of them."
            )
            yield Note("warning", table, text)


def _clocks(net: pandapowerNet, table: str) -> np.ndarray:
    shift_degree = np.column_stack([native(net[table], name, 0) for name in _SHIFTS[table]])
    return np.round(shift_degree / 30).astype(np.int64) % 12


def _named_groups(net: pandapowerNet, table: str) -> tuple[np.ndarray, np.ndarray]:
    """The group of the type, of its name or of the row's name, and whether the shift allows it."""
    types, names = (read(net[table], label(n)).value for n in ("std_type", "name"))
    library, count = net.get("std_types", {}).get(table, {}), len(_SHIFTS[table]) + 1
    of_type = {
        text: _windings(str(library.get(text, {}).get("vector_group", "")), count, free=False)
        or _windings(text, count)
        for text in set(types)
    }
    groups, fits = np.full(len(types), "", object), np.ones(len(types), bool)
    for row, clocks in enumerate(_clocks(net, table).tolist()):
        if windings := of_type[types[row]] or _windings(names[row], count):
            groups[row], fits[row] = _spelt(windings, clocks)
    return groups, fits


def _windings(text: str, count: int, *, free: bool = True) -> Windings:
    """The first `count` windings of a group in the text. Any further one is a buried delta."""
    for group in _GROUP.findall(text):
        windings = _WINDING.findall(group.lower())
        plain = not free or re.search(r"\d", group) or _WITHOUT_CLOCK.fullmatch(group)
        if plain and len(windings) >= count:
            first = windings[0][0]
            return [(first if w.startswith("a") else w, clock) for w, clock in windings[:count]]
    return []


def _spelt(windings: Windings, clocks: list[int]) -> tuple[str, bool]:
    """`calc_sc` refuses clock numbers, so one is written only where the net has no shift."""
    group, fits = windings[0][0].upper(), True
    for (letters, digits), clock in zip(windings[1:], clocks, strict=True):
        odd = letters.startswith("y") != group.startswith("Y")
        fits &= not clock or clock % 2 == odd
        group += letters + (str(int(digits)) if odd and digits and not clock else "")
    return group, fits
