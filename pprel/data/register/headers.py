"""What the columns and sheets of a register stand for."""

import re
from collections.abc import Collection, Mapping

from pprel.core.options import spelt, spelt_header
from pprel.data import schema
from pprel.errors import InputError
from pprel.io.names import given_header, loose, nearest, words
from pprel.io.table import quote

Given = Mapping[str, str | None]  # a field's header, or None to leave the field unread

GUIDE = "guide"  # the template's sheet that explains the columns
KEYS = ("table", "index", "name", "element")
_UNIT = ("bus", "type", "p_mw", "max_p_mw")
# pandapower's own columns, by which a planner recognises an element.
DESCRIBING = {
    "line": ("from_bus", "to_bus", "type", "std_type", "length_km", "parallel"),
    "trafo": ("hv_bus", "lv_bus", "std_type", "sn_mva", "parallel"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus", "std_type", "sn_hv_mva"),
    "impedance": ("from_bus", "to_bus", "sn_mva"),
    "dcline": ("from_bus", "to_bus", "max_p_mw"),
    "bus": ("vn_kv", "type"),
    "switch": ("bus", "et", "element", "type", "closed"),
    "ext_grid": ("bus", "max_p_mw"),
    **dict.fromkeys(schema.UNIT_TABLES, _UNIT),
    "load": ("bus", "p_mw"),
    "asymmetric_load": ("bus", "p_a_mw", "p_b_mw", "p_c_mw"),
    "motor": ("bus", "pn_mech_mw"),
}
_SAME_WORDS = {"year": "yr", "years": "yr", "hour": "h", "hours": "h", "nom": "name"}


def _key(header: str) -> str:
    return "".join(_SAME_WORDS.get(word, word) for word in words(header))


_FIELDS = {name: name for name in KEYS} | {
    _key(prefix + name.removeprefix(schema.PREFIX)): name
    for name in schema.COLUMNS
    for prefix in ("", schema.PREFIX)
}
_TABLES = {_key(table) + end: table for table in schema.TABLES for end in ("", "s", "es")}
_TABLES |= dict.fromkeys(("transformer", "transformers"), "trafo")
_DESCRIBING = {_key(name) for names in DESCRIBING.values() for name in names}


def field_of(header: str) -> str | None:
    """The key or the `rel_*` column that a header names. Its own unit may follow in brackets."""
    if "%" in header:  # 0.5 under it may be a half or a two-hundredth
        return None
    if (match := re.fullmatch(r"(.+)[(\[](.+)[)\]]\s*", header[:200])) and (
        (name := _FIELDS.get(_key(match[1]))) in schema.COLUMNS
        and _key(schema.COLUMNS[name].unit) == _key(match[2])
    ):
        return name
    return _FIELDS.get(_key(header))


def describes(header: str) -> bool:
    """Whether a header is one of those that the template adds to identify elements."""
    return _key(header) in _DESCRIBING


def table_of(text: object) -> str | None:
    """The table that a word such as `Lines` names."""
    return _TABLES.get(_key(str(text)))


def require_table(text: str) -> str:
    """`table_of`, for an option."""
    if (table := table_of(text)) is None:
        raise InputError(
            f"The table {quote(text)} takes no reliability data.{nearest(text, schema.TABLES)} "
            f"Name one of {', '.join(schema.TABLES)}."
        )
    return table


def suggest_field(header: str) -> str:
    """A sentence that suggests the column that a header may be meant for, or ""."""
    stem = "_".join(words(header)).removeprefix(schema.PREFIX).replace("failure_rate", "failures")
    return nearest(stem, [name.removeprefix(schema.PREFIX) for name in schema.COLUMNS])


def checked_option(columns: Given | None) -> Given:
    """The `columns=` option, under the fields' full names."""
    if not isinstance(columns, Mapping | None):
        raise InputError("columns= maps fields to headers, as in {'repair_h': 'MTTR'}.")
    given = {}
    for key, header in (columns or {}).items():
        if (field := field_of(str(key))) is None:
            raise InputError(
                f"{spelt('columns')} has the unknown field {quote(key)}.{suggest_field(str(key))} "
                "Give the field first and your header second, as in {'repair_h': 'MTTR'}."
            )
        given[field] = header
    return given


def match_headers(source: str, headers: Collection[str], given: Given) -> dict[str, str]:
    """Each field's header: as given, if this sheet has it, or else as recognised."""
    present = set(map(loose, headers))
    found = {
        field: given_header(source, header, headers)
        for field, header in given.items()
        if header is not None and loose(header) in present
    }
    settled = {*found, *(field for field, header in given.items() if header is None)}
    for header in [header for header in headers if header not in found.values()]:
        field = field_of(header)
        if field and field not in settled and found.setdefault(field, header) != header:
            raise InputError(
                f"{source}: {quote(found[field])} and {quote(header)} both give {field}. "
                f"Remove one, or choose with {spelt_header(field)}."
            )
    if ("name" in found or "index" in found) and "element" not in given:
        found.pop("element", None)  # on a switch, it is the line or bus that is switched
    return found
