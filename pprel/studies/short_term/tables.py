"""Lay the estimates out as tables, of one step or as means over them all."""

from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.data.bus_zones import bus_zones
from pprel.grid.elements import Rows, element_names
from pprel.grid.modes import COMMON_MODE
from pprel.sampling.estimators import ratio
from pprel.solvers.dispatch.components import Components
from pprel.studies.short_term.margins import INDICES, Index
from pprel.studies.short_term.problem import ShortTermProblem
from pprel.studies.short_term.shares import IndexEstimate
from pprel.studies.short_term.zones import zone_table

Estimates = dict[Index, IndexEstimate]
OutageSet = tuple[int, ...]
_MW_NAMES = {"plc": "edns_mw", "pgc": "spilled_mw"}
_MOST_SETS = 1000
_EVERY_STEP = slice(None)


def step_figures(estimates: Estimates) -> pd.DataFrame:
    """The system's figures, a row a step."""
    columns: dict[str, np.ndarray] = {}
    for index, estimate in estimates.items():
        columns[index] = np.minimum(estimate.shares.value, 1)
        columns[f"{index}_lower"] = np.clip(estimate.lower, 0, columns[index])
        columns[f"{index}_upper"] = np.minimum(estimate.upper, 1)
        columns[f"{index}_se"] = estimate.se
    for index, estimate in estimates.items():
        columns[_MW_NAMES[index]] = estimate.shares.place_mw.sum(axis=1)
        columns[f"{_MW_NAMES[index]}_se"] = estimate.mw_se
    for index, estimate in estimates.items():
        columns[f"{index}_unsolved"] = np.minimum(estimate.shares.unsolved, columns[index])
    return pd.DataFrame(columns)


class Breakdown:
    """What a study found, with the net's labels. It keeps no link to the net."""

    def __init__(self, net: pandapowerNet, problem: ShortTermProblem, estimates: Estimates) -> None:
        # A twin keeps this commitment, whatever reserves are tried later.
        self.problem, self.estimates = problem.twin(), estimates
        self._buses, self._zones = net.bus.index.rename(None), bus_zones(net)
        self._units = _labels(net, problem.system.units)
        self._parts = _component_labels(net, problem.system.components)
        self._part_rows = self._parts.to_numpy()

    def tables(self, steps: slice = _EVERY_STEP) -> dict[str, Any]:
        """The attributes that short-term and day-ahead results share, as means over these steps."""
        farms = self._units.join(self._places("pgc", steps))
        plc, pgc = (self.estimates[index].shares for index in INDICES)
        return {
            # Steps share their draws, so the mean of their errors bounds the error of their mean.
            "system": step_figures(self.estimates).iloc[steps].mean(),
            "bus": self._places("plc", steps).set_axis(self._buses),
            "zone": zone_table(self._zones, self.problem, plc, pgc, steps),
            "farm": farms[self.problem.system.units.renewable].reset_index(drop=True),
            "outage_set": self._outage_sets(steps),
            "component": self._components(steps),
            "forecast": self._forecasts(steps),
        }

    def risks(self, index: Index, steps: slice) -> dict[OutageSet, float]:
        """What each outage set adds to an index, the most first."""
        by_set = self.estimates[index].shares.by_set
        found = [(out, float(value[steps].mean())) for out, value in by_set.items()]
        return {out: risk for out, risk in sorted(found, key=lambda pair: -pair[1]) if risk > 0}

    def words(self, out: OutageSet) -> str:
        """An outage set by the names of its components."""
        return " + ".join(map(self._part_words, out)) or "none"

    def _part_words(self, part: int) -> str:
        sets = self.problem.sets
        table, index, name = self._part_rows[part]
        twins = len(sets.members[sets.group_of[part]])
        return f"{table} {index}" + f" ({name})" * bool(name) + f" [of {twins} alike]" * (twins > 1)

    def _places(self, index: Index, steps: slice) -> pd.DataFrame:
        estimate, columns = self.estimates[index], {}
        for k, (name, value) in enumerate(
            [(index, estimate.shares.place_chance), (_MW_NAMES[index], estimate.shares.place_mw)]
        ):
            columns[name] = value[steps].mean(axis=0)
            if estimate.place_se is not None:
                columns[f"{name}_se"] = estimate.place_se[k][steps].mean(axis=0)
        columns[index] = np.minimum(columns[index], 1)  # weighted draws can add up to more
        return pd.DataFrame(columns)

    def _outage_sets(self, steps: slice) -> pd.DataFrame:
        sets, risk = self.problem.sets, {index: self.risks(index, steps) for index in INDICES}

        def risks(out: OutageSet) -> list[float]:
            return [risk[index].get(out, 0.0) for index in INDICES]

        riskiest = sorted(risk["plc"] | risk["pgc"], key=lambda out: -sum(risks(out)))[:_MOST_SETS]
        rows = [
            (self.words(out), len(out), sets.chance_of(out)[steps].mean(), *risks(out))
            for out in riskiest
        ]
        frame = pd.DataFrame(rows, columns=["outages", "order", "probability", *INDICES])
        frame = frame.astype({"order": int, "probability": float, "plc": float, "pgc": float})
        frame[list(INDICES)] = frame[list(INDICES)].clip(upper=1)
        # A sampled risk over an exact probability can come out above 1.
        if_out = {f"{i}_if_out": (frame[i] / frame["probability"]).clip(upper=1) for i in INDICES}
        return frame.assign(**if_out)

    def _components(self, steps: slice) -> pd.DataFrame:
        sets = self.problem.sets
        frame = self._parts.assign(probability=self.problem.probability[steps].mean(axis=0))
        for index in INDICES:
            risk = np.zeros(len(frame))
            for out, value in self.risks(index, steps).items():
                for part in out:
                    twins = sets.members[sets.group_of[part]]
                    risk[twins] += value / len(twins)
            frame[index] = risk
        return _with_shares(frame[frame["probability"] > 0].reset_index(drop=True))

    def _forecasts(self, steps: slice) -> pd.DataFrame:
        errors = self.problem.errors
        names = self._units["name"].iloc[errors.unit].tolist()
        frame = pd.DataFrame({"input": errors.labels, "name": [*names, ""][: len(errors.labels)]})
        risks = {i: self.estimates[i].shares.by_input[steps].mean(axis=0) for i in INDICES}
        return _with_shares(frame.assign(**risks))


def _labels(net: pandapowerNet, rows: Rows) -> pd.DataFrame:
    names = rows.gather(lambda table: element_names(net, table), object)
    return pd.DataFrame({"table": rows.table, "index": rows.index, "name": names})


def _component_labels(net: pandapowerNet, components: Components) -> pd.DataFrame:
    """A common mode goes by its label, and a supply's short outages by that word."""
    events = components.event != ""
    own = components.table != COMMON_MODE
    names = np.full(len(components), "", object)
    names[own] = components.take(own).gather(lambda table: element_names(net, table), object)
    pairs = zip(names[events], components.event[events], strict=True)
    names[events] = [f"{name}, {event}" if name else event for name, event in pairs]
    return pd.DataFrame({"table": components.table, "index": components.index, "name": names})


def _with_shares(frame: pd.DataFrame) -> pd.DataFrame:
    shares = {f"{i}_share": ratio(frame[i].to_numpy(), frame[i].sum()) for i in INDICES}
    return frame.assign(**shares)
