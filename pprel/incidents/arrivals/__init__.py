"""When incidents arrive: Poisson models, their tests and simulated paths (Garcia 2012)."""

from pprel.incidents.arrivals.fits import ArrivalResult, fit_arrivals
from pprel.incidents.arrivals.goodness import GoodnessResult, critical_value, goodness_of_fit
from pprel.incidents.arrivals.paths import simulate_arrivals

__all__ = [
    "ArrivalResult",
    "GoodnessResult",
    "critical_value",
    "fit_arrivals",
    "goodness_of_fit",
    "simulate_arrivals",
]
