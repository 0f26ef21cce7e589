"""Reliability assessment for pandapower networks."""

from pprel import incidents, networks, planning, response
from pprel._version import __version__
from pprel.data.checks import check
from pprel.data.edit import set_data
from pprel.data.gabarits import add_gabarit
from pprel.data.timeseries import read_time_series
from pprel.data.typical import add_typical_data
from pprel.errors import DataWarning, InfeasibleError, InputError, PrecisionWarning
from pprel.sampling.weather import Weather
from pprel.studies.adequacy import AdequacyResult, run_adequacy
from pprel.studies.analytic import run_analytic
from pprel.studies.compare import Comparison, compare
from pprel.studies.day_ahead import DayAheadResult, run_day_ahead
from pprel.studies.monte_carlo import run_monte_carlo
from pprel.studies.result import Result
from pprel.studies.selectivity import check_selectivity
from pprel.studies.short_term import ShortTermResult, run_short_term
from pprel.studies.trace import Trace, trace_fault

__all__ = [
    "AdequacyResult",
    "Comparison",
    "DataWarning",
    "DayAheadResult",
    "InfeasibleError",
    "InputError",
    "PrecisionWarning",
    "Result",
    "ShortTermResult",
    "Trace",
    "Weather",
    "__version__",
    "add_gabarit",
    "add_typical_data",
    "check",
    "check_selectivity",
    "compare",
    "incidents",
    "networks",
    "planning",
    "read_time_series",
    "response",
    "run_adequacy",
    "run_analytic",
    "run_day_ahead",
    "run_monte_carlo",
    "run_short_term",
    "set_data",
    "trace_fault",
]
