"""Every `rel_*` column, declared once. Reading, checks, `set_data` and the docs come from here."""

import math
from dataclasses import dataclass
from typing import Literal

from pprel.data.usage import rel as use
from pprel.data.usage.answers import Use

PREFIX = "rel_"
FORMAT_VERSION = 1

BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")
UNIT_TABLES = ("gen", "sgen", "storage")
LOAD_TABLES = ("load", "asymmetric_load", "motor")
FAILING_TABLES = (*BRANCH_TABLES, "bus", "switch", "ext_grid", *UNIT_TABLES)
DEVICE_TABLES = ("switch", *BRANCH_TABLES)
RATED_TABLES = (*FAILING_TABLES, "dcline")  # a dcline takes only a rate and a repair time
TABLES = RATED_TABLES + LOAD_TABLES

LAWS = ("exponential", "constant", "weibull", "lognormal")
ROLES = ("breaker", "recloser", "fuse", "switch")
PROTECTIVE_ROLES = ("breaker", "recloser", "fuse")
RELAY_CURVES = ("definite", "standard_inverse", "very_inverse", "extremely_inverse", "long_inverse")
ACTIONS = ("replace", "refurbish")
NO_DEVICE = "none"

MANUAL_SWITCHING_H = 1.0
REMOTE_SWITCHING_H = 2 / 60
DEFAULT_SHAPE = {"weibull": 2.0, "lognormal": 0.5}


@dataclass(frozen=True)
class Column:
    """One input column. `default_text` words a default that depends on other cells."""

    name: str
    tables: tuple[str, ...]
    type: Literal["number", "boolean", "choice", "text"]
    use: Use  # for each study, whether it shapes the result or is named as ignored
    meaning: str
    unit: str = ""
    default: float | bool | str | None = None
    default_text: str = ""
    minimum: float = 0.0
    maximum: float = math.inf
    above_minimum: bool = False  # the minimum itself is not allowed
    choices: tuple[str, ...] = ()

    @property
    def allowed(self) -> str:
        """The values that the column takes, in words."""
        if self.type == "choice":
            return "one of " + ", ".join(self.choices)
        if self.type != "number":
            return "True or False" if self.type == "boolean" else "text"
        if self.maximum < math.inf:
            return f"a number from {self.minimum:g} to {self.maximum:g}"
        if self.above_minimum:
            return f"a number above {self.minimum:g}"
        return f"a number of {self.minimum:g} or more"


# fmt: off
_FAILURES = (
    Column("rel_failures_per_yr", RATED_TABLES, "number", use.OWN_RATE,
           "Permanent failures of one circuit or element. A unit's failure removes that unit only",
           unit="1/yr", default=0.0),
    Column("rel_failures_per_km_yr", ("line",), "number", use.RATE,
           "Permanent failures by length; adds to `rel_failures_per_yr`",
           unit="1/(km yr)", default=0.0),
    Column("rel_transients_per_km_yr", ("line",), "number", use.TRANSIENT,
           "Faults that vanish once the line is dead", unit="1/(km yr)", default=0.0),
    Column("rel_repair_h", RATED_TABLES, "number", use.REPAIR,
           "Mean time to repair or replace, whatever the law", unit="h"),
    Column("rel_repair_law", FAILING_TABLES, "choice", use.REPAIR_LAW,
           "Law of the repair time in a simulation", default="exponential", choices=LAWS),
    Column("rel_repair_shape", FAILING_TABLES, "number", use.REPAIR_SHAPE,
           "The Weibull shape, or the lognormal sigma", above_minimum=True,
           default_text="2 for weibull, 0.5 for lognormal"),
    Column("rel_short_outages_per_yr", ("ext_grid",), "number", use.RATE,
           "Short outages of the supply, besides its failures", unit="1/yr", default=0.0),
    Column("rel_short_outage_h", ("ext_grid",), "number", use.SHORT_OUTAGE,
           "Mean length of a short outage; its law is that of the repair", unit="h",
           above_minimum=True),
    Column("rel_common_mode", FAILING_TABLES, "text", use.RATE,
           "Elements with the same label also fail together"),
    Column("rel_common_per_yr", FAILING_TABLES, "number", use.RATE,
           "Failures of the whole group; give it on any one member", unit="1/yr"),
    Column("rel_common_repair_h", FAILING_TABLES, "number", use.COMMON_REPAIR,
           "Mean time to repair the whole group", unit="h", above_minimum=True,
           default_text="the longest `rel_repair_h` in the group"),
    Column("rel_adverse_share", FAILING_TABLES, "number", use.WEATHER,
           "Share of its failures that occur in adverse weather, in a simulation with `weather`",
           maximum=1.0, default_text="the weather's own on overhead lines; elsewhere no effect"),
    Column("rel_share_1ph", (*BRANCH_TABLES, "bus", "switch"), "number", use.FAULT_KIND,
           "Share of its faults that are phase-to-earth", default=0.0, maximum=1.0),
    Column("rel_share_2ph", (*BRANCH_TABLES, "bus", "switch"), "number", use.FAULT_KIND,
           "Share that are two-phase; the rest are three-phase", default=0.0, maximum=1.0),
    Column("rel_overload_h", BRANCH_TABLES, "number", use.OVERLOAD,
           "How long it bears an overload before load is shed", unit="h", default=0.0),
    Column("rel_origin", RATED_TABLES, "choice", use.RECORD,
           "Where the failure data comes from", choices=("catalogue", "log", "user")),
)
_DEVICES = (
    Column("rel_device_from", BRANCH_TABLES, "choice", use.DEVICE,
           "A device with no `switch` row, at the from or HV end", choices=(*ROLES, NO_DEVICE)),
    Column("rel_device_to", BRANCH_TABLES, "choice", use.DEVICE,
           "The same at the to or LV end; on a `trafo3w`, at both the MV and LV ends",
           choices=(*ROLES, NO_DEVICE)),
    Column("rel_role", ("switch",), "choice", use.ROLE,
           "Breakers, reclosers and fuses clear faults; a plain switch only isolates",
           choices=ROLES,
           default_text="breaker if `type` is CB or it has a relay; fuse if it has a fuse type"),
    Column("rel_switching_h", DEVICE_TABLES, "number", use.SWITCHING,
           "Time from the fault until it has been operated; in a search, of one operation",
           unit="h", default_text="1 h; 2 min if remote"),
    Column("rel_remote", DEVICE_TABLES, "boolean", use.SWITCHING,
           "Operated from the control room", default=False),
    Column("rel_auto_reclose", DEVICE_TABLES, "boolean", use.RECLOSING,
           "A breaker or recloser closes by itself after a transient fault. Without it, and "
           "for a fuse, supply is back after the switching time", default=True),
    Column("rel_reclose_s", DEVICE_TABLES, "number", use.RECLOSING,
           "Dead time of an automatic reclosing", unit="s", default=0.3),
    Column("rel_reclose_shots", DEVICE_TABLES, "number", use.SHOTS,
           "Reclosings onto a permanent fault before the lock-out; shown in a trace",
           default=0.0, maximum=10.0),
    Column("rel_fuse_saving", DEVICE_TABLES, "boolean", use.SWITCHING,
           "Its first trip is quicker than the fuses behind it", default=False),
    Column("rel_detector", DEVICE_TABLES, "boolean", use.DETECTOR,
           "Has a fault passage indicator", default=False),
    Column("rel_p_refuse", (*DEVICE_TABLES, *UNIT_TABLES), "number", use.REFUSAL,
           "Probability of failing to operate on demand; on a unit, of failing to decouple",
           default=0.0, maximum=1.0),
    Column("rel_spurious_per_yr", DEVICE_TABLES, "number", use.SPURIOUS,
           "Openings without a fault", unit="1/yr", default=0.0),
    Column("rel_clearing_s", DEVICE_TABLES, "number", use.CLEARING,
           "Time that a device with no inverse curve takes to clear a fault", unit="s",
           default=0.1),
    Column("rel_tie", ("switch", "line"), "boolean", use.ROLE,
           "An open switch or an out-of-service line may be closed to restore supply",
           default_text="True on switches, False on lines"),
)
_RELAYS = (
    Column("rel_pickup_ka", DEVICE_TABLES, "number", use.SETTING,
           "Phase current from which the relay runs. With no setting, it clears its zone",
           unit="kA", above_minimum=True),
    Column("rel_earth_pickup_ka", DEVICE_TABLES, "number", use.SETTING,
           "The same for the residual current", unit="kA", above_minimum=True),
    Column("rel_relay_curve", DEVICE_TABLES, "choice", use.SETTING,
           "`definite` takes `rel_clearing_s`; the others are those of IEC 60255",
           default="definite", choices=RELAY_CURVES),
    Column("rel_tms", DEVICE_TABLES, "number", use.MULTIPLIER,
           "Time multiplier of an inverse curve", default=1.0, above_minimum=True),
    Column("rel_instant_ka", DEVICE_TABLES, "number", use.SETTING,
           "Phase current of the high-set stage", unit="kA", above_minimum=True),
    Column("rel_instant_s", DEVICE_TABLES, "number", use.HIGH_SET,
           "Clearing time of the high-set stage", unit="s", default=0.05),
    Column("rel_direction", DEVICE_TABLES, "choice", use.SETTING,
           "`forward` sees only current from the device's bus into its element",
           default="both", choices=("both", "forward", "reverse")),
    Column("rel_fuse_type", DEVICE_TABLES, "text", use.SETTING,
           "One of pandapower's fuse types, such as `HV 63A`"),
)
_STABILITY = (
    Column("rel_droop", UNIT_TABLES, "number", use.DROOP,
           "Fall of frequency from no load to full load, as a share", maximum=1.0,
           above_minimum=True, default_text="takes no part in frequency control"),
    Column("rel_ramp_mw_per_s", UNIT_TABLES, "number", use.RAMP,
           "How fast its output can change", unit="MW/s", above_minimum=True,
           default_text="at once"),
    Column("rel_f_safe_hz", UNIT_TABLES, "number", use.TRIP,
           "Frequency down to which it runs on", unit="Hz", above_minimum=True),
    Column("rel_f_trip_hz", UNIT_TABLES, "number", use.TRIP,
           "Frequency below which it trips at once", unit="Hz", above_minimum=True),
    Column("rel_f_withstand_s", UNIT_TABLES, "number", use.DROOP,
           "How long it runs between those two", unit="s", default=0.0),
    Column("rel_z_min_ohm", UNIT_TABLES, "number", use.LOW_IMPEDANCE,
           "It trips if the Thevenin impedance at its bus falls below this", unit="ohm"),
    Column("rel_z_max_ohm", UNIT_TABLES, "number", use.TRIP,
           "Or rises above this", unit="ohm", above_minimum=True),
    Column("rel_z_step_ohm", UNIT_TABLES, "number", use.TRIP,
           "Or changes by more than this", unit="ohm", above_minimum=True),
)
_LOADS = (
    Column("rel_customers", LOAD_TABLES, "number", use.CUSTOMERS,
           "Customers behind the load; may be 0 or fractional", default=1.0),
    Column("rel_priority", LOAD_TABLES, "number", use.PRIORITY,
           "1 is shed last, larger numbers sooner", minimum=1.0, default_text="shed first"),
    Column("rel_cost_per_kw", LOAD_TABLES, "number", use.COST,
           "Cost of an interruption by the power cut", unit="money/kW", default=0.0),
    Column("rel_cost_per_kwh", LOAD_TABLES, "number", use.COST,
           "Cost of energy not supplied", unit="money/kWh", default=0.0),
)
_UNITS = (
    Column("rel_gabarit", UNIT_TABLES, "text", use.TRIP,
           "Ride-through curve: a built-in name, or one in `net.rel_gabarit`"),
    Column("rel_reconnect_h", UNIT_TABLES, "number", use.TRIP,
           "Time that a tripped unit takes to come back", unit="h", default=0.0),
    Column("rel_islanding", UNIT_TABLES, "boolean", use.ISLANDING,
           "Can supply an island alone", default=False),
    Column("rel_r0_ohm", UNIT_TABLES, "number", use.EARTHING,
           "Zero-sequence resistance of an earthed unit, with three times that of its neutral",
           unit="ohm", default_text="an isolated neutral, or 0 if the reactance is given"),
    Column("rel_x0_ohm", UNIT_TABLES, "number", use.EARTHING,
           "Zero-sequence reactance of an earthed unit, with three times that of its neutral",
           unit="ohm", default_text="an isolated neutral, or 0 if the resistance is given"),
    Column("rel_start_h", UNIT_TABLES, "number", use.START,
           "Makes an islanding unit a standby one: stopped until needed, then this long to start",
           unit="h", default_text="it runs in parallel"),
    Column("rel_p_fail_start", UNIT_TABLES, "number", use.START,
           "Probability that an islanding unit fails to start or restart", default=0.0,
           maximum=1.0),
    Column("rel_dispatchable", UNIT_TABLES, "boolean", use.DISPATCHABLE,
           "Its output may move between `min_p_mw` and `max_p_mw` to relieve a limit",
           default=False),
    Column("rel_renewable", UNIT_TABLES, "boolean", use.RENEWABLE,
           "Its output is a forecast, `p_mw` times `scaling`", default=False),
    Column("rel_forecast_sigma", UNIT_TABLES, "number", use.FORECAST_ERROR,
           "Standard deviation of the forecast error, relative to the forecast", default=0.0),
    Column("rel_power_curve", UNIT_TABLES, "text", use.POWER_CURVE,
           "Name of the curve that turns wind speed into power"),
)
_AGEING = (
    Column("rel_age_yr", FAILING_TABLES, "number", use.AGEING,
           "Age at the start of the horizon", unit="yr", default_text="new"),
    Column("rel_life_yr", FAILING_TABLES, "number", use.AGEING,
           "Age at which it is replaced in any case", unit="yr", minimum=1.0,
           default_text="never"),
    Column("rel_hazard", FAILING_TABLES, "text", use.HAZARD,
           "Curve that multiplies the permanent rate: a built-in name, or one in `net.rel_hazard`",
           default_text="the rate is constant"),
    Column("rel_weibull_shape", FAILING_TABLES, "number", use.HAZARD,
           "Instead of a curve: a Weibull hazard of one circuit, which adds to the permanent rate",
           minimum=1.0, maximum=20.0),
    Column("rel_weibull_scale_yr", FAILING_TABLES, "number", use.HAZARD,
           "The characteristic life of that law", unit="yr", above_minimum=True),
    Column("rel_corrective_cost", FAILING_TABLES, "number", use.AGEING,
           "Cost of repairing a permanent failure", unit="money", default=0.0),
    Column("rel_replacement_cost", FAILING_TABLES, "number", use.AGEING,
           "Cost of replacing one circuit or element", unit="money",
           default_text="no plan replaces it"),
    Column("rel_replacement_cost_per_km", ("line",), "number", use.AGEING,
           "The same by length; the two add up", unit="money/km"),
    Column("rel_refurbishment_cost", FAILING_TABLES, "number", use.AGEING,
           "Cost of refurbishing one circuit or element", unit="money",
           default_text="no plan refurbishes it"),
    Column("rel_refurbishment_cost_per_km", ("line",), "number", use.AGEING,
           "The same by length; the two add up", unit="money/km"),
    Column("rel_refurbishment_share", FAILING_TABLES, "number", use.AGEING,
           "Share of the rise in the rate that a refurbishment removes", default=0.8, maximum=1.0),
    Column("rel_action", FAILING_TABLES, "choice", use.AGEING,
           "Its planned maintenance", choices=ACTIONS),
    Column("rel_trigger_age_yr", FAILING_TABLES, "number", use.AGEING,
           "Effective age at which the action is taken", unit="yr"),
    Column("rel_action_count", FAILING_TABLES, "number", use.AGEING,
           "How many times at most", default_text="whenever it is due"),
)
_RECORDS = (
    Column("rel_guessed", TABLES, "text", use.RECORD,
           "Written by `add_typical_data`: its guesses, as `customers=12;device_from=breaker`. "
           "A cell that holds another value is no longer a guess"),
)
# fmt: on

GROUPS = {
    "Failures": _FAILURES,
    "Switches and devices": _DEVICES,
    "Relay and fuse settings": _RELAYS,
    "Loads": _LOADS,
    "Generators and storage": _UNITS,
    "Stability of generators": _STABILITY,
    "Ageing and maintenance": _AGEING,
    "Records": _RECORDS,
}
COLUMNS = {column.name: column for group in GROUPS.values() for column in group}
RATE_COLUMNS = ("rel_failures_per_yr", "rel_failures_per_km_yr", "rel_transients_per_km_yr")
AGEING_NAMES = frozenset(column.name for column in _AGEING)

# The columns of `net.rel_gabarit`, a table of its own.
GABARIT_COLUMNS = (
    Column("name", ("rel_gabarit",), "text", use.CURVE, "The curve that the row belongs to"),
    Column(
        "vm_pu", ("rel_gabarit",), "number", use.CURVE, "Lowest voltage ridden through", unit="pu"
    ),
    Column(
        "duration_s",
        ("rel_gabarit",),
        "number",
        use.CURVE,
        "For how long",
        unit="s",
        default_text="indefinitely",
    ),
)
HAZARD_COLUMNS = (
    Column("name", ("rel_hazard",), "text", use.CURVE, "The curve that the row belongs to"),
    Column("age_yr", ("rel_hazard",), "number", use.CURVE, "Age", unit="yr"),
    Column(
        "factor",
        ("rel_hazard",),
        "number",
        use.CURVE,
        "Multiplies the rate then",
        above_minimum=True,
    ),
)
POWER_CURVE_COLUMNS = (
    Column("name", ("rel_power_curve",), "text", use.CURVE, "The curve that the row belongs to"),
    Column("wind_m_per_s", ("rel_power_curve",), "number", use.CURVE, "Wind speed", unit="m/s"),
    Column(
        "p_pu",
        ("rel_power_curve",),
        "number",
        use.CURVE,
        "Share of `max_p_mw` then",
        "pu",
        maximum=1.0,
    ),
)


def label(name: str, *, any_case: bool = False) -> Column:
    """One of pandapower's own text columns, such as `type`, to be read like those above."""
    return Column(name, (), "choice" if any_case else "text", use.RECORD, "")


def columns_of(table: str) -> dict[str, Column]:
    """The columns that have a meaning on a table, by name."""
    return {name: column for name, column in COLUMNS.items() if table in column.tables}
