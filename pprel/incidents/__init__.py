"""A utility's outage log: observed indices, arrival models, calibration and a forecast."""

from pprel.incidents.arrivals import (
    ArrivalResult,
    GoodnessResult,
    critical_value,
    fit_arrivals,
    goodness_of_fit,
    simulate_arrivals,
)
from pprel.incidents.calibration import Calibration, calibrate
from pprel.incidents.descriptive import (
    FactorAnalysis,
    LogDescription,
    describe_log,
    factor_analysis,
)
from pprel.incidents.forecasting import Forecast, forecast
from pprel.incidents.log import OutageLog, read_log
from pprel.incidents.observed import major_event_days, observed_indices
from pprel.incidents.rates import failure_rates

__all__ = [
    "ArrivalResult",
    "Calibration",
    "FactorAnalysis",
    "Forecast",
    "GoodnessResult",
    "LogDescription",
    "OutageLog",
    "calibrate",
    "critical_value",
    "describe_log",
    "factor_analysis",
    "failure_rates",
    "fit_arrivals",
    "forecast",
    "goodness_of_fit",
    "major_event_days",
    "observed_indices",
    "read_log",
    "simulate_arrivals",
]
