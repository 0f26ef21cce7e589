"""The catalogue: the versions on offer for each subsystem."""

from typing import Unpack

import numpy as np
import pandas as pd

from pprel.core.assumptions import Note
from pprel.io.reader import TableSource
from pprel.io.table import fold
from pprel.planning.multistate.inputs import Fields, FileOptions, read_fields

_COLUMNS = {
    "subsystem": "subsystem",
    "version": "version",
    "availability": "availability",
    "cost": r"cost(_(?!per_)[^_]+)*",  # any currency, but no price per MW or year
    "capacity_mw": "capacity_mw",
    "element": "element",
    "repair_h": "repair_h",
}
_ELEMENTS = {"gen": "gen", "generator": "gen", "trafo": "trafo", "transformer": "trafo"}
_ELEMENTS |= {"line": "line", "cable": "line"}


def read_catalogue(
    source: TableSource, **reading: Unpack[FileOptions]
) -> tuple[pd.DataFrame, list[Note]]:
    """A checked row for each version. Subsystems keep the order in which they first appear."""
    fields = read_fields(
        source,
        "The catalogue",
        _COLUMNS,
        required=["subsystem", "availability", "cost", "capacity_mw"],
        text=["subsystem", "version", "element"],
        **reading,
    )
    given = fields.headers
    spelling: dict[str, str] = {}
    names = [spelling.setdefault(fold(name), name) for name in fields.texts("subsystem")]
    frame = pd.DataFrame({"subsystem": names})
    groups = frame.groupby("subsystem", sort=False)
    place, count = groups.ngroup().to_numpy(), groups.cumcount() + 1
    frame["version"] = fields.texts("version") if "version" in given else count.astype(str)
    for row in np.flatnonzero(frame.duplicated()):
        raise fields.error(row, "version", f"stands twice in {names[row]!r}. Rename or remove one.")
    frame["availability"] = fields.positive("availability", most=1)
    frame["cost"] = fields.positive("cost")
    frame["capacity_mw"] = fields.positive("capacity_mw")
    frame["repair_h"] = fields.positive("repair_h", empty=True) if "repair_h" in given else np.nan
    notes = fields.notes()
    if "element" in given:
        frame["element"] = _elements(fields, place)
    else:
        frame["element"] = np.where(place == 0, "gen", "line")
        text = "With no column element, to_net() makes generators of the first subsystem and lines "
        notes.append(Note("default", "", f"{text}of the others."))
    return frame.iloc[np.argsort(place, kind="stable")].reset_index(drop=True), notes


def _elements(fields: Fields, place: np.ndarray) -> list[str]:
    elements, first = [], dict[int, str]()
    for row, text in enumerate(fields.texts("element")):
        if (element := _ELEMENTS.get(fold(text))) is None:
            raise fields.error(row, "element", "is unknown. Write gen, trafo or line.")
        if first.setdefault(place[row], element) != element:
            raise fields.error(row, "element", "differs from the rest of its subsystem. Use one.")
        if element == "gen" and place[row]:
            raise fields.error(row, "element", "can only be in the first subsystem. Move it there.")
        elements.append(element)
    return elements
