# `__init__.py` imports each on first use, so that a report in JSON draws nothing.
from .comparison import plot_comparison as plot_comparison
from .contributors import plot_contributors as plot_contributors
from .costs import plot_ageing as plot_ageing
from .costs import plot_cost_curve as plot_cost_curve
from .dips import plot_dips as plot_dips
from .log_fit import plot_log_fit as plot_log_fit
from .network import plot_network as plot_network
from .protection import plot_relay_curves as plot_relay_curves
from .risk import plot_day_ahead as plot_day_ahead
from .risk import plot_sensitivities as plot_sensitivities
from .timeline import plot_timeline as plot_timeline
from .years import plot_convergence as plot_convergence
from .years import plot_distribution as plot_distribution
