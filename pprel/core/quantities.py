"""The label and unit of each figure, for summaries, pages and pictures."""

import re
from typing import NamedTuple


class Quantity(NamedTuple):
    """A pure number has no unit.

    Where they are given, a headline says `short` and `meaning`, and an axis adds `of` to the unit.
    """

    label: str
    unit: str = ""
    meaning: str = ""
    short: str = ""
    of: str = ""

    def caption(self, period_h: float | None = None) -> str:
        """Such as `SAIDI (h per customer and year)`. `period_h` is that of an adequacy study."""
        unit = self.unit.replace("per period", f"in {period_h:,g} h") if period_h else self.unit
        unit += f" of {self.of}" if self.of else ""
        return f"{self.label} ({unit})" if unit else self.label

    def headline(self, figure: str, after: str = "") -> tuple[str, str, str]:
        """A headline's row: the label, the figure and what it means."""
        return self.short or self.label, figure, (self.meaning or self.unit) + after


_COUNT = "interruptions per customer and year"
_MONEY = "money per year"
_QUANTITIES = {
    # Indices of a distribution net
    "saifi": Quantity("SAIFI", _COUNT),
    "saidi_h": Quantity("SAIDI", "h per customer and year", "hours per customer and year"),
    "saidi_min": Quantity("SAIDI", "min per customer and year"),
    "saidi_h_sd": Quantity(
        "Yearly deviation of SAIDI",
        "h per customer",
        "hours, SAIDI's standard deviation from year to year",
        "Spread",
    ),
    "caidi_h": Quantity("CAIDI", "h per interruption", "hours per interruption"),
    "asai": Quantity("ASAI", "share of the time supplied"),
    "maifi": Quantity("MAIFI", f"momentary {_COUNT}"),
    "asifi": Quantity("ASIFI", "interruptions per kVA and year"),
    "asidi_h": Quantity("ASIDI", "h per kVA and year"),
    "caifi": Quantity("CAIFI", "interruptions per affected customer and year"),
    "ctaidi_h": Quantity("CTAIDI", "h per affected customer and year"),
    "ens_mwh": Quantity("ENS", "MWh per year"),
    "interruptions": Quantity("Interruptions", "per year"),
    "momentary": Quantity("Momentary interruptions", "per year"),
    "outage_h": Quantity("Outage time", "h per year"),
    "worst_outage_h": Quantity(
        "Outage time of the worst load",
        "h per year",
        "expected hours in its worst year",
        "Worst load",
    ),
    "failures": Quantity("Failures", "per year"),
    "faults": Quantity("Faults", "per year"),
    # One fault
    "customers_interrupted": Quantity(
        "Customers interrupted", "", "customers, however briefly", "Interrupted"
    ),
    "customer_h": Quantity("Customer time", "h", "h, of sustained interruptions", "Customer hours"),
    "restored_h": Quantity("Restored", "h", "h, with the mean repair time", "All supplied after"),
    "ikss_ka": Quantity("Fault current", "kA", "kA, as the fault begins"),
    "clearing_s": Quantity("Clearing time", "s", short="Cleared after"),
    "units_tripped": Quantity("Units tripped", "", "generators and storage units"),
    "opened_s": Quantity("Opened after", "s"),
    "phase_ka": Quantity("Phase current", "kA"),
    "residual_ka": Quantity("Residual current", "kA"),
    "vm_pu": Quantity("Voltage", "pu"),
    "min_vm_pu": Quantity("Lowest voltage", "pu"),
    "max_vm_pu": Quantity("Highest voltage", "pu"),
    "max_loading_percent": Quantity("Highest loading", "%"),
    # Short-term risk and adequacy
    "plc": Quantity("PLC", "probability", "load curtailed", of="curtailing load"),
    "pgc": Quantity("PGC", "probability", "renewables curtailed", of="curtailing renewables"),
    "plc_if_out": Quantity("PLC if out", "probability"),
    "pgc_if_out": Quantity("PGC if out", "probability"),
    "plc_share": Quantity("Share of PLC", "fraction"),
    "pgc_share": Quantity("Share of PGC", "fraction"),
    "edns_mw": Quantity("EDNS", "MW", "MW of load, expected"),
    "spilled_mw": Quantity(
        "Renewable output spilled", "MW", "MW of renewables, expected", "Spilled"
    ),
    "renewable_mw": Quantity("Renewables", "MW"),
    "reserve_needed": Quantity("Reserve needed", "fraction"),
    "lole_h": Quantity("LOLE", "h per period", "hours with load curtailed"),
    "eens_mwh": Quantity("EENS", "MWh per period", "MWh not supplied"),
    "lolf": Quantity("LOLF", "curtailments per period", "times that a curtailment begins"),
    "lolp": Quantity("LOLP", "share of the time with the load not met"),
    "availability": Quantity("Availability", "share of the time with the load met"),
    "capacity_mw": Quantity("Capacity", "MW", "MW with every unit in service"),
    # Money and ageing
    "cost": Quantity("Interruption cost", _MONEY, "per year", "Cost"),
    "corrective_cost": Quantity("Repair cost", _MONEY, short="Repairs"),
    "preventive_cost": Quantity("Maintenance cost", _MONEY, short="Maintenance"),
    "interruption_cost": Quantity("Interruption cost", _MONEY, short="Interruptions"),
    "total_cost": Quantity("Total cost", _MONEY, short="Total"),
    "unit_cost": Quantity("Unit cost", "money"),
    "factor": Quantity("Ageing factor"),
    # Statistics of a log
    "window_days": Quantity("Window", "days"),
    "rate_per_year": Quantity("Rate", "per year", "incidents a year"),
    "incident_days": Quantity("Incident days", "", "as logged", "Days with incidents"),
    "incident_days_at_constant_rate": Quantity(
        "Incident days at constant rate", "", "with incidents, at a constant rate", "Days expected"
    ),
    "p_value": Quantity("p-value"),
    "low": Quantity("Low", "confidence limit"),
    "high": Quantity("High", "confidence limit"),
    "shrunk": Quantity("Shrunk rate"),
    "aic": Quantity("AIC"),
    "std": Quantity("Standard deviation"),
    "std_type": Quantity("Standard type"),
    "share": Quantity("Share", "fraction"),
    "duration_s": Quantity("Duration", "s"),
}
# Any other column is named by its words, and has the unit that it ends in.
_UNITS = {
    "_per_yr": "per year", "_mwh": "MWh", "_mw": "MW", "_yr": "years", "_h": "h", "_pu": "pu",
    "_km": "km", "_kva": "kVA",
}  # fmt: skip


def quantity(column: str) -> Quantity:
    """What a column holds, unless its result says otherwise."""
    if column in _QUANTITIES:
        return _QUANTITIES[column]
    if column.endswith("_se"):
        label, unit, *_ = quantity(column.removesuffix("_se"))
        return Quantity(f"Standard error of {label if label.isupper() else label.lower()}", unit)
    if found := re.fullmatch(r"cemi_(\d+)", column):
        share = f"share of customers with {found[1]} or more interruptions"
        return Quantity(f"CEMI{found[1]}", share)
    ending = next((ending for ending in _UNITS if column.endswith(ending)), "")
    words = column.removesuffix(ending).replace("_", " ").capitalize()
    return Quantity(words, _UNITS.get(ending, ""))
