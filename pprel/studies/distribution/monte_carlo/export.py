"""A simulation's interruptions as an outage log, by replaying its years."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.constants import HOURS_PER_YEAR
from pprel.errors import InputError
from pprel.grid.failures import NOTHING, Parts
from pprel.grid.feeders import Feeders
from pprel.grid.modes import KINDS
from pprel.sampling.streams import History
from pprel.studies.distribution.monte_carlo.load_spells import by_load
from pprel.studies.distribution.monte_carlo.schedule import OutageSchedule
from pprel.studies.distribution.study import Study

MOST_YEARS = 500  # one block, and within the dates that pandas holds in nanoseconds
MOST_FAULTS = 1_000_000
_FIRST_YEAR, _LAST_YEAR = 2001, 2250


def require_loggable(study: Study, years: int | None, variance_reduction: object) -> None:
    """Refuse, before it starts, a run whose log cannot be made."""
    if variance_reduction is not None:
        raise InputError("log=True needs plain, independent years. Leave out variance_reduction.")
    if years is None or years > MOST_YEARS:
        raise InputError(f"log=True needs years= of at most {MOST_YEARS}, such as years=200.")
    if (faults := study.modes.per_yr.sum() * years) > MOST_FAULTS:
        raise InputError(
            f"log=True would list about {faults:,.0f} faults; the limit is {MOST_FAULTS:,}. "
            "Simulate fewer years."
        )


def asset_classes(net: pandapowerNet, table: str) -> np.ndarray:
    """By row: `cable` or `overhead` for a line that has a type, and otherwise the table's name."""
    classes = np.full(len(net[table]), table, object)
    if table == "line" and "type" in net.line:
        kind = net.line["type"].astype(str).str.strip().str.lower().to_numpy()
        classes[kind == "cs"], classes[kind == "ol"] = "cable", "overhead"
    return classes


def feeders_of_parts(parts: Parts, feeders: Feeders) -> pd.Series:
    """The feeder's name by table and index; empty for what is in none."""
    sections = parts.sections.reshape(len(parts), -1)
    number = np.where(sections == NOTHING, -1, feeders.of_section[sections]).max(axis=1)
    names = np.append(feeders.heads["name"].to_numpy(object), "")[number]
    found = pd.Series(names, pd.MultiIndex.from_arrays([parts.table, parts.index]))
    return found[~found.index.duplicated()]


def outage_log(study: Study, schedule: OutageSchedule, years: int) -> pd.DataFrame:
    """A row a restoration step. `attrs` holds the `start` and `end` of the simulated years."""
    faults = _faults(study, schedule.failures)
    steps = _steps(study, schedule)
    silent = faults.loc[~faults.index.isin(steps["incident"]), ["start_h", "feeder"]]
    silent = silent.reset_index().assign(duration_h=0.0, customers=0.0, sustained=False)
    rows = pd.concat([part for part in (steps, silent) if len(part)] or [steps])
    rows = rows.sort_values(["incident", "start_h", "duration_h"], ignore_index=True)
    rows = rows.join(faults.drop(columns=["start_h", "feeder"]), on="incident")

    first_year = min(_FIRST_YEAR, _LAST_YEAR - years)
    time_h = np.minimum(rows.pop("start_h").to_numpy(float), years * HOURS_PER_YEAR - 1e-3)
    year, hour = np.divmod(time_h, HOURS_PER_YEAR)
    new_year = (year.astype(int) + first_year - 1970).astype("datetime64[Y]")
    rows.insert(1, "start", new_year + (hour * 3600).astype("timedelta64[s]"))
    rows["incident"] += 1
    rows.attrs = {"start": f"{first_year}-01-01", "end": f"{first_year + years}-01-01"}
    return rows


def _faults(study: Study, failures: History) -> pd.DataFrame:
    modes = study.modes
    classes = modes.table.astype(object)
    lines = np.flatnonzero(modes.table == "line")
    classes[lines] = asset_classes(study.net, "line")[modes.row[lines]]
    keys = pd.MultiIndex.from_arrays([modes.table, modes.index])
    by_mode = pd.DataFrame(
        {
            "feeder": feeders_of_parts(study.parts, study.feeders).reindex(keys).to_numpy(),
            "element": [f"{table} {index}" for table, index in keys],
            "asset_class": classes,
            "cause": np.array(KINDS, object)[modes.kind],
            "transient": modes.kind == KINDS.index("transient"),
        }
    )
    faults = by_mode.iloc[failures.mode].reset_index(drop=True).rename_axis("incident")
    return faults.assign(start_h=failures.time_h, repair_h=failures.repair_h)


def _steps(study: Study, schedule: OutageSchedule) -> pd.DataFrame:
    spells = schedule.spells
    spell, load, fresh, added_h = by_load(spells)
    start_h, sustained = spells["start_h"][spell], spells["sustained"][spell]
    opener = np.maximum.accumulate(np.where(fresh & sustained, np.arange(len(load)), 0))
    whole_h = np.bincount(opener[sustained], added_h[sustained], len(load))
    rows = pd.DataFrame(
        {
            "incident": _failure_of(spells, schedule.failures)[spell],
            "start_h": start_h,
            "duration_h": np.where(sustained, whole_h, added_h),
            "feeder": study.feeders.heads["name"].to_numpy(object)[study.feeders.of_load[load]],
            "sustained": sustained,
            "customers": study.grid.loads.customers[load],
        }
    )[fresh]
    # Sums in another order differ in their last bits, which must not split a step.
    rows["duration_h"] = rows["duration_h"].round(10)
    return rows.groupby(list(rows.columns[:-1]), as_index=False).sum()


def _failure_of(spells: np.ndarray, failures: History) -> np.ndarray:
    """For each spell, the latest failure of its mode."""
    known = pd.DataFrame({"start_h": failures.time_h, "mode": failures.mode.astype(np.int64)})
    asked = pd.DataFrame({"start_h": spells["start_h"], "mode": spells["mode"]})
    return pd.merge_asof(asked, known.reset_index(), on="start_h", by="mode")["index"].to_numpy()
