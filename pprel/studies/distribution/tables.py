"""Lay a distribution study's figures out as tables, and put them on the net."""

from typing import Any

import numpy as np
import pandas as pd

from pprel.core.assumptions import Note, notes_table
from pprel.core.store import store_tables
from pprel.data.columns import values
from pprel.data.schema import LOAD_TABLES
from pprel.grid.elements import element_names
from pprel.grid.modes import COMMON_MODE
from pprel.studies.distribution.indices import in_order
from pprel.studies.distribution.result import Result
from pprel.studies.distribution.study import Study

Figures = dict[str, np.ndarray]


def build_result(
    study: Study,
    *,
    system: Figures,
    feeder: Figures,
    load: Figures,
    element: Figures,
    notes: list[Note],
    run: pd.Series,
    years: pd.DataFrame | None = None,
) -> Result:
    """The result, after writing its tables to `net.res_rel_*`."""
    loads, feeders = study.grid.loads, study.feeders
    customers = np.bincount(feeders.of_load, loads.customers)
    study.announce(relied_on := study.notes())
    result = Result(
        system=pd.Series({name: float(value[0]) for name, value in in_order(system).items()}),
        feeder=feeders.heads.assign(customers=customers, **in_order(feeder)),
        **{table: _load_table(study, table, load) for table in LOAD_TABLES},
        element=_element_table(study, element),
        years=years,
        assumptions=notes_table([*relied_on, *notes]),
        run=run,
    )
    store_tables(study.net, result.tables())
    return result


def _load_table(study: Study, table: str, figures: Figures) -> pd.DataFrame:
    """Loads that the intact net does not supply keep their row, with no figures."""
    loads, frame = study.grid.loads, study.net[table]
    positions = loads.by_table.get(table, np.zeros(0, int))
    columns: dict[str, Any] = {}
    for name, by_load in (figures | {"feeder": study.feeders.of_load}).items():
        columns[name] = np.full(len(frame), np.nan)
        columns[name][loads.row[positions]] = by_load[positions]
    columns["feeder"] = pd.array(columns["feeder"], dtype="Int64")
    columns["customers"] = values(study.net, table, "rel_customers")
    return pd.DataFrame(columns, index=frame.index.rename(None))


def _element_table(study: Study, figures: Figures) -> pd.DataFrame:
    modes, first = study.modes, study.first_mode
    names = modes.group.copy()
    for table, positions in modes.by_table.items():
        if table != COMMON_MODE:
            names[positions] = element_names(study.net, table)[modes.row[positions]]
    rows = {"table": modes.table[first], "index": modes.index[first], "name": names[first]}
    failures = {name: value for name, value in figures.items() if name.startswith("failures")}
    return pd.DataFrame(rows | failures | in_order(figures))
