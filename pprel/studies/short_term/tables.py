"""Lay the estimates out as tables. Those that are not by step are means over the steps."""

from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.grid.elements import Rows, element_names
from pprel.grid.modes import COMMON_MODE
from pprel.sampling.estimators import ratio
from pprel.solvers.dispatch.components import Components
from pprel.studies.short_term.margins import INDICES, Index
from pprel.studies.short_term.problem import ShortTermProblem
from pprel.studies.short_term.shares import IndexEstimate

Estimates = dict[Index, IndexEstimate]
_MW_NAMES = {"plc": "edns_mw", "pgc": "spilled_mw"}
_MOST_SETS = 1000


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
    return pd.DataFrame(columns)


def result_tables(
    net: pandapowerNet, problem: ShortTermProblem, estimates: Estimates
) -> dict[str, Any]:
    """The attributes that short-term and day-ahead results share."""
    units = problem.system.units
    farms = _labels(net, units).join(_places(estimates["pgc"], "pgc"))
    return {
        # Steps share their draws, so the mean of their errors bounds the error of their mean.
        "system": step_figures(estimates).mean(),
        "bus": _places(estimates["plc"], "plc").set_axis(net.bus.index.rename(None)),
        "farm": farms[units.renewable].reset_index(drop=True),
        "outage_set": _outage_sets(net, problem, estimates),
        "component": _components(net, problem, estimates),
        "forecast": _forecasts(net, problem, estimates),
    }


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


def _places(estimate: IndexEstimate, index: Index) -> pd.DataFrame:
    shares, columns = estimate.shares, {}
    for k, (name, value) in enumerate(
        [(index, shares.place_chance), (_MW_NAMES[index], shares.place_mw)]
    ):
        columns[name] = value.mean(axis=0)
        if estimate.place_se is not None:
            columns[f"{name}_se"] = estimate.place_se[k].mean(axis=0)
    return pd.DataFrame(columns)


def _with_shares(frame: pd.DataFrame) -> pd.DataFrame:
    shares = {f"{i}_share": ratio(frame[i].to_numpy(), frame[i].sum()) for i in INDICES}
    return frame.assign(**shares)


def _outage_sets(
    net: pandapowerNet, problem: ShortTermProblem, estimates: Estimates
) -> pd.DataFrame:
    sets = problem.sets
    labels = _component_labels(net, problem.system.components).to_numpy()
    risk = {i: {out: v.mean() for out, v in estimates[i].shares.by_set.items()} for i in INDICES}

    def words(part: int) -> str:
        table, index, name = labels[part]
        twins = len(sets.members[sets.group_of[part]])
        return f"{table} {index}" + f" ({name})" * bool(name) + f" [of {twins} alike]" * (twins > 1)

    def risks(out: tuple[int, ...]) -> list[float]:
        return [risk[index].get(out, 0.0) for index in INDICES]

    riskiest = sorted(risk["plc"] | risk["pgc"], key=lambda out: -sum(risks(out)))[:_MOST_SETS]
    rows = [
        (" + ".join(map(words, out)) or "none", len(out), sets.chance_of(out).mean(), *risks(out))
        for out in riskiest
    ]
    frame = pd.DataFrame(rows, columns=["outages", "order", "probability", *INDICES])
    frame = frame.astype({"order": int, "probability": float, "plc": float, "pgc": float})
    # A sampled risk over an exact probability can come out above 1.
    if_out = {f"{i}_if_out": (frame[i] / frame["probability"]).clip(upper=1) for i in INDICES}
    return frame.assign(**if_out)


def _components(
    net: pandapowerNet, problem: ShortTermProblem, estimates: Estimates
) -> pd.DataFrame:
    sets, components = problem.sets, problem.system.components
    frame = _component_labels(net, components).assign(probability=problem.probability.mean(axis=0))
    for index in INDICES:
        risk = np.zeros(len(components))
        for out, value in estimates[index].shares.by_set.items():
            for part in out:
                twins = sets.members[sets.group_of[part]]
                risk[twins] += value.mean() / len(twins)
        frame[index] = risk
    return _with_shares(frame[frame["probability"] > 0].reset_index(drop=True))


def _forecasts(net: pandapowerNet, problem: ShortTermProblem, estimates: Estimates) -> pd.DataFrame:
    errors = problem.errors
    names = _labels(net, problem.system.units)["name"].iloc[errors.unit].tolist()
    frame = pd.DataFrame({"input": errors.labels, "name": [*names, ""][: len(errors.labels)]})
    return _with_shares(frame.assign(**{i: estimates[i].shares.by_input.mean(0) for i in INDICES}))
