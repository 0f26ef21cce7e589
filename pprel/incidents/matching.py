"""Place the incidents of a log on the assets of a net."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.data.columns import in_service, native
from pprel.data.schema import FAILING_TABLES
from pprel.data.validation.checks import require
from pprel.errors import InputError
from pprel.grid.elements import element_names
from pprel.grid.failures import compile_parts
from pprel.grid.feeders import find_feeders
from pprel.grid.model import Grid
from pprel.io.names import label, loose
from pprel.studies.distribution.monte_carlo.export import asset_classes, feeders_of_parts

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
        frame, usual = net[table], asset_classes(net, table)
        cells = frame[class_column] if class_column in frame else [""] * len(frame)
        own = np.array(list(map(label, cells)), object)
        size = native(frame, "parallel", 1) * native(frame, "length_km", 1)
        rows = {"table": table, "index": frame.index, "name": element_names(net, table)}
        rows |= {
            "asset_class": np.where(own == "", usual, own),
            "usual_class": usual,
            "own_class": own != "",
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
    if "repair_h" in steps:
        faults["repair_h"] = groups["repair_h"].max()
    finder = _Finder(assets)
    labels = list(faults[_LABELS].itertuples(index=False, name=None))
    places = {one: finder.place(*one) for one in set(labels)}
    columns = ["table", "asset_class", "feeder", "problem"]
    placed = pd.DataFrame([places[one] for one in labels], faults.index, columns)
    if "element" in steps:
        names = steps["element"].map(cache(loose), na_action="ignore").groupby(steps["incident"])
        placed.loc[names.nunique() > 1, "problem"] = "its steps name several elements"
    return faults.rename(columns={"asset_class": "logged_class"}).assign(**placed)


class _Asset(NamedTuple):
    table: str
    name: str
    group: str
    feeder: str
    kinds: frozenset[str]  # every word for its class, as `loose` spells it


class _Finder:
    """Looks labels up, whatever their case and spacing."""

    def __init__(self, assets: pd.DataFrame) -> None:
        self._named: dict[str, list[_Asset]] = defaultdict(list)
        self._numbered: dict[str, list[_Asset]] = defaultdict(list)
        self._classes: dict[str, set[tuple[str, str]]] = defaultdict(set)
        self._feeders: dict[tuple[str, str, str], set[str]] = defaultdict(set)
        spelt = cache(loose)
        chosen = set(map(spelt, assets.loc[assets["own_class"], "asset_class"]))
        rows = assets[["table", "index", "name", "asset_class", "feeder", "usual_class"]]
        for table, index, name, group, feeder, usual in rows.itertuples(index=False, name=None):
            # "line" means every line, and not only those that have no other class.
            kinds = frozenset({spelt(group)} | ({table, usual} - chosen))
            asset = _Asset(table, label(name), group, feeder, kinds)
            for key in {f"{table} {index}", loose(name)}:
                self._named[key].append(asset)
            self._numbered[str(index)].append(asset)
            for kind in kinds:
                self._classes[kind].add((table, group))
            self._feeders[table, group, spelt(feeder)].add(feeder)

    def place(self, element: str, group: str, feeder: str, cause: str) -> tuple[str | None, ...]:
        """The table, the class, the feeder (None if unknown) and the problem."""
        if cause in _OTHER_KINDS:
            return "", "", None, f"{cause} is not a failure of one element"
        if loose(element):
            # Where all that it may be share a class and a feeder, the counts are the same.
            found = self._elements(element, loose(group), loose(feeder))
            places = {(one.table, one.group, one.feeder) for one in found}
            if len(places) == 1:
                return *places.pop(), ""
            return "", "", None, f"matches {'several elements' if found else 'no element'}"
        classes = self._classes.get(loose(group), set())
        if len(classes) != 1:
            return "", "", None, f"matches {'several classes' if classes else 'no class'}"
        [(table, name)] = classes
        known = self._feeders.get((table, name, loose(feeder)), set()) if feeder else set()
        known = {one for one in known if label(one) == feeder} or known
        return table, name, next(iter(known)) if len(known) == 1 else None, ""

    def _elements(self, element: str, group: str, feeder: str) -> list[_Asset]:
        named, numbered = (by.get(loose(element), []) for by in (self._named, self._numbered))
        if tables := {table for table, _ in self._classes.get(group, ())}:
            named, numbered = ([a for a in some if a.table in tables] for some in (named, numbered))
        found, rivals = named or numbered, []
        if not any(one.table == "line" for one in found):
            # Buses are often named by numbers, which may as well be the indices of lines.
            rivals = [one for one in numbered if one.table == "line" and not one.name]
        found = [one for one in found + rivals if group in one.kinds] or found + rivals
        found = [one for one in found if feeder and loose(one.feeder) == feeder] or found
        exact = [one for one in found if one.name == element]
        return exact if exact and set(found).isdisjoint(rivals) else found
