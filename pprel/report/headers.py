"""The words that a page puts on tables and columns."""

import re

import pandas as pd

from pprel.incidents import Calibration
from pprel.planning import AgeingResult, MaintenancePlan
from pprel.planning.decision import Decision
from pprel.plotting.labels import name_and_unit
from pprel.studies.distribution.trace.run import Trace

_TABLES = {
    "system": "All figures",
    "table": "Rows",
    "feeder": "Feeders",
    "load": "Loads",
    "asymmetric_load": "Asymmetric loads",
    "motor": "Motors",
    "bus": "Buses",
    "element": "Elements",
    "log": "Simulated interruptions",
    "difference": "Differences from the reference",
    "farm": "Renewable units",
    "outage_set": "Outage sets",
    "component": "Components",
    "forecast": "Forecast errors",
    "baseline": "Years with no action",
    "curve": "What each budget buys",
    "front": "Best designs by cost",
    "rates": "Failure rates",
    "repair": "Repair laws",
    "batches": "Incidents a day",
    "units": "Generating units",
    "vm_pu": "Voltages as the fault begins",
    "daily": "Days with incidents",
}
_COLUMNS = {
    "plc": ("PLC", "probability"),
    "pgc": ("PGC", "probability"),
    "plc_if_out": ("PLC if out", "probability"),
    "pgc_if_out": ("PGC if out", "probability"),
    "saidi_min": ("SAIDI", "min per customer and year"),
    "saidi_h_sd": ("Yearly deviation of SAIDI", "h per customer"),
    "renewable_mw": ("Renewables", "MW"),
    "customer_h": ("Customer time", "h"),
    "age_yr": ("Age", "years"),
    "length_km": ("Length", "km"),
    "power_kva": ("Power", "kVA"),
    "duration_s": ("Duration", "s"),
    "clearing_s": ("Clearing time", "s"),
    "opened_s": ("Opened after", "s"),
    "ikss_ka": ("Fault current", "kA"),
    "phase_ka": ("Phase current", "kA"),
    "residual_ka": ("Residual current", "kA"),
    "window_days": ("Window", "days"),
    "rate_per_year": ("Rate", "per year"),
    "p_value": ("p-value", ""),
    "low": ("Low", "confidence limit"),
    "high": ("High", "confidence limit"),
    "shrunk": ("Shrunk rate", ""),
    "aic": ("AIC", ""),
    "std": ("Standard deviation", ""),
    "std_type": ("Standard type", ""),
    "share": ("Share", "fraction"),
    "reserve_needed": ("Reserve needed", "fraction"),
    "factor": ("Ageing factor", ""),
    "unit_cost": ("Unit cost", "money"),
}
_DISCOUNTED = "money over the horizon, discounted"
_ENDINGS = {"_lower": "lower bound", "_upper": "upper bound", "_before": "before"}


def table_title(name: str) -> str:
    """Such as `Outage sets`."""
    return _TABLES.get(name, name.replace("_", " ").capitalize())


def header(column: str, table: str, result: object) -> tuple[str, str]:
    """A column's name for people, and its unit. A header of the user's own is left as it is."""
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,31}", column):
        return column, ""
    for ending, words in _ENDINGS.items():
        if column.endswith(ending):
            name, unit = header(column.removesuffix(ending), table, result)
            return f"{name}, {words}", unit
    name, unit = _COLUMNS.get(column) or name_and_unit(column)
    if table == "correlations":
        return name, ""
    if column == "cost" and isinstance(result, Decision | pd.DataFrame):
        return "Cost", "money"
    if isinstance(result, pd.DataFrame) and "_per_" not in column:  # its rows may be of any period
        return name, re.sub(r"( and| ?per) (year|period)$", "", unit)
    if column in ("rate", "shrunk") and isinstance(result, Calibration):
        return name, "per year, and km of line"
    if column == "faults" and isinstance(result, Calibration):
        return name, ""
    if column == "ens_mwh" and isinstance(result, Trace):
        return name, "MWh"
    over_years = isinstance(result, AgeingResult | MaintenancePlan)
    if over_years and table in ("system", "plan") and column.endswith(("_cost", "saving")):
        return name, _DISCOUNTED
    return name, unit
