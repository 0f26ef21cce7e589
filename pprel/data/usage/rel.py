"""The answers that the `rel_*` columns of `schema` take."""

from pprel.data.usage.answers import (
    DISPATCHED,
    NO_LOAD_FLOW,
    NO_NETWORK,
    NO_RATES,
    NO_SWITCHING,
    NO_TRIPS,
    NO_UNITS,
    USED,
    Gap,
    Use,
    use,
)

_ON_THE_PLATE = NO_NETWORK._replace(unless="network or unit")
_CONSTANT_RATES = Gap("rates are constant; pprel.planning lets them change with age", "ageing")
_MEANS = Gap("only the mean repair time counts", "simulation")
_MOSTLY_MEANS = Gap(
    "the law matters only where a repair may end before something else does",
    "simulation",
    partly=True,
)
_NO_SHAPE = Gap("only the weibull and lognormal laws have a shape", "shaped_law")
_NO_WEATHER = Gap("only run_monte_carlo(weather=pprel.Weather(...)) has weather", "weather", True)
_NO_DEVICE = Gap("the branch has no rel_device_from or rel_device_to", "device")
_BY_ZONE = Gap("no relay, fuse type or gabarit calls for fault currents", "fault_currents")
_NO_TRANSIENTS = Gap("no line has transient faults", "transients or trace")
_NO_FREQUENCY = Gap("no unit has rel_f_trip_hz or rel_f_safe_hz", "frequency")
_NO_ISLAND = Gap("the unit has no rel_islanding", "islanding")
_NO_FORECAST = Gap("there are no forecast errors or wind speeds")
_NOT_RENEWABLE = Gap("the unit is not renewable; set rel_renewable", "renewable")
_NO_SHORT_OUTAGES = Gap("there is no rel_short_outages_per_yr", "short_outages")

# Failures
RATE = use((NO_RATES, NO_UNITS), (_ON_THE_PLATE,))
_NO_GROUP = Gap("the row has no rel_common_mode", "grouped")
COMMON_REPAIR = Use(*((*answer, _NO_GROUP) for answer in RATE))
_NO_LINK = Gap("a dcline fails only in short-term and adequacy studies", "no_dcline")
OWN_RATE = RATE._replace(distribution=(NO_RATES, _NO_LINK.warned(), NO_UNITS))
REPAIR = use((_NO_LINK, NO_UNITS), (_ON_THE_PLATE,))
SHORT_OUTAGE = use((NO_RATES, _NO_SHORT_OUTAGES), (_NO_SHORT_OUTAGES,))
REPAIR_LAW = Use(
    (NO_RATES, NO_UNITS, _MOSTLY_MEANS), (_MEANS._replace(unless=""),), (_ON_THE_PLATE, _MEANS)
)
REPAIR_SHAPE = Use(*((*answer, _NO_SHAPE) for answer in REPAIR_LAW))
TRANSIENT = use((NO_RATES,), (Gap("only lasting outages count, and a transient fault is none"),))
SPURIOUS = use((NO_RATES, _NO_DEVICE), (NO_NETWORK, Gap("no device opens by itself").warned()))
WEATHER = use((NO_RATES, _NO_WEATHER), (_ON_THE_PLATE, _NO_WEATHER))
FAULT_KIND = use((_BY_ZONE,), (NO_SWITCHING,))
OVERLOAD = use((NO_LOAD_FLOW,), (Gap("no overload is borne, however short"),))

# Devices. Without a breaker at each end, a fault would take more out than its element.
DEVICE = use(USED, (NO_NETWORK, NO_SWITCHING.warned(("switch", "none"))))
ROLE = use(USED, (NO_SWITCHING,))
SWITCHING = use((_NO_DEVICE,), (NO_SWITCHING,))
RECLOSING = use((_NO_DEVICE, _NO_TRANSIENTS), (NO_SWITCHING,))
SHOTS = use((_NO_DEVICE, Gap("only a trace shows each reclosing", "trace")), (NO_SWITCHING,))
DETECTOR = use(
    (_NO_DEVICE, Gap('the operator knows where the fault is; try operator="search"', "search")),
    (NO_SWITCHING,),
)
REFUSAL = use((_NO_DEVICE,), (_ON_THE_PLATE, NO_SWITCHING.warned()))
CLEARING = use((_NO_DEVICE, _BY_ZONE), (NO_SWITCHING,))
SETTING = use(USED, (NO_NETWORK, NO_SWITCHING.warned()))
HIGH_SET = use((Gap("there is no rel_instant_ka", "high_set or relay_objects"),), SETTING.adequacy)
MULTIPLIER = use((Gap("the curve is not inverse", "inverse or relay_objects"),), SETTING.adequacy)

# Loads
CUSTOMERS = use(USED, (Gap("the indices count power, not customers or money"),))
COST = use((Gap("a trace has no costs", "rates"),), CUSTOMERS.adequacy)
PRIORITY = Use(
    (Gap("nothing is shed with no load flow and no island", "load_flow or islands"),),
    USED,
    (NO_NETWORK,),
)

# Units
TRIP = use(USED, (NO_TRIPS.warned(),))
LOW_IMPEDANCE = use((Gap("a trip seldom lowers the impedance", partly=True),), TRIP.adequacy)
DROOP = use((_NO_FREQUENCY,), (NO_TRIPS,))
RAMP = use((_NO_FREQUENCY,), (NO_TRIPS.warned(),))
START = use((_NO_ISLAND,), (NO_TRIPS.warned(),))
ISLANDING = use(USED, (NO_NETWORK, Gap("every unit can supply an island").warned((False,))))
EARTHING = use((_BY_ZONE, Gap("no fault is phase-to-earth", "earth_faults")), (NO_SWITCHING,))
DISPATCHABLE = use(
    (NO_LOAD_FLOW,), (DISPATCHED._replace(unless="at_set_point", partly=True).warned((False,)),)
)
RENEWABLE = use((Gap("a unit keeps its set point unless it is steered", "steered"),), USED)
FORECAST_ERROR = Use((_NO_FORECAST,), (_NOT_RENEWABLE.warned(),), (_NO_FORECAST.warned(),))
POWER_CURVE = Use(
    (_NO_FORECAST,),
    (_NOT_RENEWABLE,),
    (_NOT_RENEWABLE, Gap("a curve serves only the wind speeds of a profile", partly=True)),
)

# Ageing
HAZARD = use((NO_RATES, _CONSTANT_RATES.warned()), (_ON_THE_PLATE, _CONSTANT_RATES.warned()))
AGEING = use((_CONSTANT_RATES,), (_CONSTANT_RATES,))

# Records of where data came from are no inputs.
RECORD = use(USED, USED)
CURVE = use(USED, USED)  # through the column that names the curve, which has the answers
