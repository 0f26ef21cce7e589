"""Fit a net's failure rates and repair laws to an outage log."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core import options
from pprel.core.assumptions import Note, announce, name_rows, notes_table
from pprel.core.constants import HOURS_PER_YEAR
from pprel.core.description import Headline
from pprel.core.formatting import amount, readable
from pprel.core.quantities import Quantity
from pprel.core.result import StudyResult, versions
from pprel.data.edit import set_data
from pprel.errors import InputError
from pprel.incidents.log import LogSource, OutageLog, as_log
from pprel.incidents.matching import list_assets, place_faults
from pprel.incidents.rates import failure_rates, repair_laws
from pprel.io.names import words

_CLASS = ["table", "asset_class"]
_MOMENTARY_H = 3 / 60
_PLANNED = {"planned", "scheduled", "programme", "programmee", "programmes", "programmees"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(StudyResult):
    """Rates are per km and year for lines, and per element and year otherwise.

    Attributes:
        system: the `years` covered, and the counts of `faults` and of `unmatched` incidents.
        rates: by class and kind of fault: faults, exposure, `rate`, `low` and `high`.
        feeder: permanent faults by class and feeder, with the `shrunk` rate.
        repair: the laws fitted to each class, the chosen one first.
        unmatched: the incidents that count in no rate, with their line and problem.
        assumptions: what the result relied on.
        run: options and versions.
    """

    rates: pd.DataFrame
    feeder: pd.DataFrame
    repair: pd.DataFrame
    unmatched: pd.DataFrame

    _QUANTITIES: ClassVar = {
        "rate": Quantity("Rate", "per year, and km of line"),
        "shrunk": Quantity("Shrunk rate", "per year, and km of line"),
        "faults": Quantity("Faults"),
    }

    def _title(self) -> str:
        return "Failure rates and repair times from an outage log"

    def _headline(self) -> Headline:
        use = "written to the net" if self.run["written"] else "not written to the net"
        meanings = {
            "years": "covered by the log",
            "faults": f"in the rates, which are {use}",
            "unmatched": "incidents that count in no rate",
        }
        return [
            (name.capitalize(), amount(self.system[name]), text) for name, text in meanings.items()
        ]

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        interval = f"with {100 * self.run['confidence']:g} % intervals"
        shown = {f"Rates, {interval}": self.rates[self.rates["faults"] > 0]}
        if len(self.feeder) and self.run["shrink"]:
            worst = self.feeder.sort_values("shrunk", ascending=False, kind="stable")
            worst = worst.groupby(_CLASS).head(rows).sort_values(_CLASS, kind="stable")
            title = f"Highest rates by feeder ({len(worst)} of {len(self.feeder):,})"
            columns = [*_CLASS, "feeder", "faults", "rate", "shrunk", "shrunk_low", "shrunk_high"]
            shown[f"{title}; the shrunk rate is the one to use"] = worst[columns]
        if len(self.repair):
            laws = readable(self.repair, [*_CLASS, "law", "shape", "aic", "repairs"], ["repair_h"])
            shown["Repair laws"] = laws.assign(chosen=np.where(laws.duplicated(_CLASS), "", "yes"))
        shown["Unmatched incidents"] = self.unmatched.head(rows)
        return {title: table for title, table in shown.items() if len(table)}


def calibrate(
    net: pandapowerNet,
    log: LogSource,
    *,
    classes: str | None = None,
    shrink: bool = True,
    confidence: float = 0.95,
    write: bool = True,
) -> Calibration:
    """Rates and repair laws by asset class, written to `rel_*` with `rel_origin="log"`.

    Args:
        net: the net that the log covers, all of it.
        log: a log from `read_log`, or what that function reads.
        classes: a column of the net's tables that holds each element's class. By default a line
            is `cable` or `overhead` by its `type`, and any other element's class is its table.
        shrink: write each feeder's own rate, drawn toward its class; if False, that of the class.
        confidence: of the intervals.
        write: False leaves the net as it is.

    Returns:
        The rates and laws with their intervals, and the incidents that match no element.

    Example:
        >>> import pandas as pd
        >>> import pprel
        >>> rows = {"start": ["2020-03-04 10:00", "2020-11-20 18:00"], "repair_h": [3, 5]}
        >>> log = pd.DataFrame(rows).assign(element=["line 0", "line 4"])
        >>> fit = pprel.incidents.calibrate(pprel.networks.rbts_bus2(), log, write=False)
        >>> int(fit.rates["faults"].sum())
        2
    """
    shrink, write = options.flag("shrink", shrink), options.flag("write", write)
    log = as_log(log)
    assets = list_assets(net, classes)
    assets["exposure"] = assets["size"] * log.years
    faults = place_faults(log.steps, assets)
    misfit = faults["transient"] & (faults["problem"] == "") & (faults["table"] != "line")
    faults.loc[misfit, "problem"] = "only lines have transient faults"
    unmatched = faults.loc[faults["problem"] != "", ["line", "element", "logged_class", "problem"]]
    faults = faults.drop(unmatched.index)
    if faults.empty:
        raise InputError(
            "No incident of the log matches the net. Name elements as in 'line 3', or use the "
            f"classes {name_rows(assets['asset_class'].unique())}, or give your own with classes=."
        )
    fit = _Fit(confidence, shrink)
    by_class = dict(iter(faults.groupby(_CLASS)))
    for key, members in assets.groupby(_CLASS):
        fit.add(members, by_class.get(key, faults[:0]))
    if len(unmatched):
        fit.warn(
            f"{len(unmatched)} incidents count in no rate, so rates may be too low: lines "
            f"{name_rows(unmatched['line'].tolist())} of the log. See the table `unmatched`."
        )
    for doubt in _doubts(log, faults):
        fit.warn(doubt)
    announce(fit.notes)
    if write:
        _write(net, fit.writes)
    text = "Every element in service is taken to have been so, and logged, over the whole window."
    return Calibration(
        system=pd.Series({"years": log.years, "faults": len(faults), "unmatched": len(unmatched)}),
        **{
            name: pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
            for name, parts in fit.tables.items()
        },
        unmatched=unmatched.reset_index(),
        assumptions=notes_table([*log.notes, Note("method", "", text), *fit.notes]),
        run=pd.Series({"confidence": confidence, "shrink": shrink, "written": write, **versions()}),
    )


def _doubts(log: OutageLog, faults: pd.DataFrame) -> Iterator[str]:
    """Why the incidents counted may not be the net's permanent faults."""
    if bad := log.problems["line"].nunique():
        yield f"{bad} bad rows were left out of the log, so rates may be too low. Correct them."
    steps = log.steps
    if "transient" not in steps:
        brief = ~steps["sustained"] if "sustained" in steps else steps["duration_h"] <= _MOMENTARY_H
        brief = (brief & (steps["customers"] != 0)).groupby(steps["incident"]).all()
        if lines := faults["line"][brief[faults.index] & ~(faults["repair_h"] > 0)].tolist():
            yield (
                f"{len(lines)} momentary incidents count as permanent faults: lines "
                f"{name_rows(lines)} of the log. Mark those that were not in a column `transient`."
            )
    if causes := [c for c in faults["cause"].unique() if _PLANNED.intersection(words(c))]:
        yield f"Incidents with the causes {causes} count as faults. Leave out planned outages."


class _Fit:
    """Gathers the estimates and the cells to write, a class at a time."""

    def __init__(self, confidence: float, shrink: bool) -> None:
        self._confidence, self._shrink = confidence, shrink
        self.tables: dict[str, list[pd.DataFrame]] = {"rates": [], "feeder": [], "repair": []}
        self.notes: list[Note] = []
        self.writes: list[tuple[str, list[int], dict[str, Any]]] = []

    def warn(self, text: str) -> None:
        self.notes.append(Note("warning", "", text))

    def add(self, members: pd.DataFrame, faults: pd.DataFrame) -> None:
        table, name = members[_CLASS].iloc[0]
        permanent = faults[~faults["transient"]]
        cells: dict[str, Any] = {}
        working = members.assign(exposure=members["exposure"] * _availability(members, permanent))
        rate = self._class_rate(working, "permanent", len(permanent))
        if len(permanent):
            rates = self._feeder_rates(working, permanent, rate)
            cells = {"failures_per_yr": rates}
            if table == "line":  # the two rates add up, and the log has counted every fault
                cells = {"failures_per_yr": None, "failures_per_km_yr": rates}
            cells |= self._repair(members, permanent)
        else:
            text = f"The log has no permanent fault of class {name!r}, which keeps its data."
            self.notes.append(Note("default", table, text))
        if transients := len(faults) - len(permanent):
            cells["transients_per_km_yr"] = self._class_rate(members, "transient", transients)
        if cells:
            self.writes.append((table, members["index"].tolist(), cells))

    def _keep(self, name: str, members: pd.DataFrame, table: pd.DataFrame) -> None:
        labelled = table.assign(**members[_CLASS].iloc[0])
        self.tables[name].append(labelled[[*_CLASS, *table.columns]])

    def _class_rate(self, members: pd.DataFrame, kind: str, count: int) -> float:
        rates = failure_rates(count, members["exposure"].sum(), confidence=self._confidence)
        unit = "1/(km yr)" if members["table"].iloc[0] == "line" else "1/yr"
        self._keep("rates", members, rates.assign(unit=unit, kind=kind))
        return float(rates["rate"].iloc[0])

    def _feeder_rates(self, members: pd.DataFrame, faults: pd.DataFrame, rate: float) -> Any:
        if faults["feeder"].isna().any():
            table, name = members[_CLASS].iloc[0]
            text = f"Some faults of class {name!r} have no known feeder: it gets a single rate."
            self.notes.append(Note("method", table, text))
            return rate
        exposure = members.groupby("feeder")["exposure"].sum()
        counts = faults["feeder"].value_counts().reindex(exposure.index, fill_value=0)
        rates = failure_rates(counts, exposure, confidence=self._confidence, shrink=True)
        self._keep("feeder", members, rates.reset_index())
        return members["feeder"].map(rates["shrunk"]).tolist() if self._shrink else rate

    def _repair(self, members: pd.DataFrame, faults: pd.DataFrame) -> dict[str, Any]:
        table, name = members[_CLASS].iloc[0]
        source = "repair_h" if (faults["repair_h"] > 0).any() else "longest_h"
        hours = faults[source].to_numpy(float, na_value=np.nan)
        hours = hours[hours > 0]
        if len(hours) < len(faults):
            text = (
                f"{len(faults) - len(hours)} of {len(faults)} faults of class {name!r} have no "
                "duration above 0, and are left out of its repair time."
            )
            self.notes.append(Note("excluded", table, text))
        if not len(hours):
            return {}
        if source == "longest_h":
            self.warn(
                f"Class {name!r} has no repair_h in the log, so each incident's longest step "
                "stands for it. That is restoration, not repair: too short where ties resupply."
            )
        laws = repair_laws(hours)
        self._keep("repair", members, laws)
        law, shape, mean_h = laws.loc[0, ["law", "shape", "repair_h"]]
        shape = None if np.isnan(shape) else shape
        return {"repair_h": mean_h, "repair_law": law, "repair_shape": shape}


def _availability(members: pd.DataFrame, faults: pd.DataFrame) -> float:
    """The share of a class's exposure that was not under repair, when nothing can fail again."""
    struck_size = np.average(members["circuit_size"], weights=members["size"])
    lost = struck_size * faults["repair_h"].sum() / HOURS_PER_YEAR / members["exposure"].sum()
    if lost >= 1:
        raise InputError(
            f"The repairs of class {members['asset_class'].iloc[0]!r} take longer than the log's "
            "window allows. Check that repair_h is in hours, and the log's start and end."
        )
    return float(1 - lost)


def _write(net: pandapowerNet, writes: list[tuple[str, list[int], dict[str, Any]]]) -> None:
    """A copy takes every write first, so that a refusal leaves the net as it was."""
    trial = copy.copy(net)
    for table in {table for table, _, _ in writes}:
        trial[table] = net[table].copy()
    for target in (trial, net):
        for table, index, cells in writes:
            set_data(target, table, index, **cells, origin="log")
