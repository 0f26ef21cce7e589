"""Place the incidents of a log on the assets of a net."""

from collections import defaultdict

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.data.checks import require
from pprel.data.columns import in_service, native
from pprel.data.files.names import label, loose
from pprel.data.schema import FAILING_TABLES
from pprel.errors import InputError
from pprel.grid.failures import compile_parts
from pprel.grid.feeders import find_feeders
from pprel.grid.model import Grid
from pprel.studies.simulation.export import asset_classes, feeders_of_parts
from pprel.studies.tables import element_names

# A simulated log's causes that have rate columns of their own.
_OTHER_KINDS = ("short_outage", "spurious", "common_mode")
_LABELS = ["element", "asset_class", "feeder", "cause"]


def list_assets(net: pandapowerNet, class_column: str | None) -> pd.DataFrame:
    """The elements in service, with class, feeder and size: circuit-km, or a count of units."""
    require(net, needs_failure_data=False)
    tables = [table for table in FAILING_TABLES if len(net[table])]
    if class_column is not None and not any(class_column in net[table] for table in tables):
        raise InputError(f"classes={class_column!r} is no column of the net. Add it to net.line.")
    found = []
    for table in tables:
        frame, classes = net[table], asset_classes(net, table)
        if class_column in frame:
            own = frame[class_column].map(label).to_numpy(object)
            classes = np.where(own == "", classes, own)
        size = native(frame, "parallel", 1) * native(frame, "length_km", 1)
        rows = {"table": table, "index": frame.index, "name": element_names(net, table)}
        rows |= {
            "asset_class": classes,
            "size": size,
            "circuit_size": native(frame, "length_km", 1),
        }
        found.append(pd.DataFrame(rows)[in_service(frame) & (size > 0)])
    assets, grid = pd.concat(found, ignore_index=True), Grid(net)
    feeders = feeders_of_parts(compile_parts(grid), find_feeders(net, grid))
    keys = pd.MultiIndex.from_frame(assets[["table", "index"]])
    return assets.assign(feeder=feeders.reindex(keys, fill_value="").to_numpy())


def place_faults(steps: pd.DataFrame, assets: pd.DataFrame) -> pd.DataFrame:
    """A row an incident, with its table, class and feeder, or the `problem` that it has."""
    if "element" not in steps and "asset_class" not in steps:
        raise InputError(
            "The log names neither elements nor asset classes. Map one of its columns, as in "
            "read_log(..., columns={'asset_class': 'Type'})."
        )
    groups = steps.groupby("incident")
    faults = groups.first().reindex(columns=["line", *_LABELS, "repair_h", "transient"])
    faults[_LABELS] = faults[_LABELS].astype(object).map(label)
    faults["transient"] = faults["transient"].astype("boolean").fillna(False).astype(bool)
    faults["longest_h"] = groups["duration_h"].max()
    finder = _Finder(assets)
    labels = list(faults[_LABELS].itertuples(index=False, name=None))
    places = {one: finder.place(*one) for one in set(labels)}
    columns = ["table", "asset_class", "feeder", "problem"]
    placed = pd.DataFrame([places[one] for one in labels], faults.index, columns)
    if "element" in steps:
        placed.loc[groups["element"].nunique() > 1, "problem"] = "its steps name several elements"
    return faults.rename(columns={"asset_class": "logged_class"}).assign(**placed)


class _Finder:
    """Looks labels up, whatever their case and spacing."""

    def __init__(self, assets: pd.DataFrame) -> None:
        self._named: dict[str, list[tuple[str, str, str]]] = defaultdict(list)
        self._numbered: dict[str, list[tuple[str, str, str]]] = defaultdict(list)
        self._classes: dict[str, set[tuple[str, str]]] = defaultdict(set)
        self._feeders: dict[tuple[str, str, str], str] = {}
        rows = assets[["table", "index", "name", "asset_class", "feeder"]]
        for table, index, name, group, feeder in rows.itertuples(index=False, name=None):
            for key in {f"{table} {index}", loose(name)}:
                self._named[key].append((table, group, feeder))
            self._numbered[str(index)].append((table, group, feeder))
            self._classes[loose(group)].add((table, group))
            self._feeders[table, group, loose(feeder)] = feeder

    def place(self, element: str, group: str, feeder: str, cause: str) -> tuple[str | None, ...]:
        """The table, the class, the feeder (None if unknown) and the problem."""
        element, group = loose(element), loose(group)
        if cause in _OTHER_KINDS:
            return "", "", None, f"{cause} is not a failure of one element"
        if element:
            found = self._named.get(element) or self._numbered.get(element, [])
            if len(found) > 1:
                found = [one for one in found if group in (one[0], loose(one[1]))] or found
            if len(found) == 1:
                return *found[0], ""
            return "", "", None, f"matches {'several elements' if found else 'no element'}"
        classes = self._classes.get(group, set())
        if len(classes) != 1:
            return "", "", None, f"matches {'several classes' if classes else 'no class'}"
        [(table, name)] = classes
        known = self._feeders.get((table, name, loose(feeder))) if feeder else None
        return table, name, known, ""
