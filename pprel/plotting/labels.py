"""Each result column's name and unit, for an axis or a colour bar."""

import re

from pprel.plotting.style import literal

_HOURS = "h per customer and year"
_COUNT = "interruptions per customer and year"
# By column: its name for people, and its unit.
_COLUMNS = {
    "saifi": ("SAIFI", _COUNT),
    "saidi_h": ("SAIDI", _HOURS),
    "caidi_h": ("CAIDI", "h per interruption"),
    "asai": ("ASAI", "share of the time supplied"),
    "maifi": ("MAIFI", f"momentary {_COUNT}"),
    "asifi": ("ASIFI", "interruptions per kVA and year"),
    "asidi_h": ("ASIDI", "h per kVA and year"),
    "caifi": ("CAIFI", "interruptions per affected customer and year"),
    "ctaidi_h": ("CTAIDI", "h per affected customer and year"),
    "ens_mwh": ("ENS", "MWh per year"),
    "cost": ("Interruption cost", "money per year"),
    "interruptions": ("Interruptions", "per year"),
    "momentary": ("Momentary interruptions", "per year"),
    "outage_h": ("Outage time", "h per year"),
    "worst_outage_h": ("Outage time of the worst load", "h per year"),
    "failures": ("Failures", "per year"),
    "faults": ("Faults", "per year"),
    "share": ("Share of the system's SAIDI", "fraction"),
    "duration_h": ("Duration", "h"),
    "customers": ("Customers", ""),
    "plc": ("PLC", "probability of curtailing load"),
    "pgc": ("PGC", "probability of curtailing renewables"),
    "plc_share": ("Share of PLC", "fraction"),
    "pgc_share": ("Share of PGC", "fraction"),
    "edns_mw": ("EDNS", "MW"),
    "spilled_mw": ("Renewable output spilled", "MW"),
    "lole_h": ("LOLE", "h per period"),
    "eens_mwh": ("EENS", "MWh per period"),
    "lolf": ("LOLF", "curtailments per period"),
    "lolp": ("LOLP", "share of the time with the load not met"),
    "availability": ("Availability", "share of the time with the load met"),
    "capacity_mw": ("Capacity", "MW"),
    "corrective_cost": ("Repair cost", "money per year"),
    "preventive_cost": ("Maintenance cost", "money per year"),
    "interruption_cost": ("Interruption cost", "money per year"),
    "total_cost": ("Total cost", "money per year"),
    "vm_pu": ("Voltage", "pu"),
}
_UNITS = {"_per_yr": "per year", "_mwh": "MWh", "_mw": "MW", "_yr": "years", "_h": "h", "_pu": "pu"}


def name_and_unit(column: str) -> tuple[str, str]:
    """Such as `("SAIDI", "h per customer and year")`. A pure number has an empty unit."""
    if column in _COLUMNS:
        return _COLUMNS[column]
    if column.endswith("_se"):
        name, unit = name_and_unit(column.removesuffix("_se"))
        return f"Standard error of {name if name.isupper() else name.lower()}", unit
    if found := re.fullmatch(r"cemi_(\d+)", column):
        return f"CEMI{found[1]}", f"share of customers with {found[1]} or more interruptions"
    ending = next((ending for ending in _UNITS if column.endswith(ending)), "")
    words = column.removesuffix(ending).replace("_", " ").capitalize()
    return literal(words), _UNITS.get(ending, "")


def label(column: str, period_h: float | None = None) -> str:
    """Such as `SAIDI (h per customer and year)`. `period_h` is that of an adequacy study."""
    name, unit = name_and_unit(column)
    if period_h:
        unit = unit.replace("per period", f"in {period_h:,g} h")
    return f"{name} ({unit})" if unit else name
