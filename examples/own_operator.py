"""Write an operator of your own, and set it beside the shipped ones on RBTS Bus 2.

pprel/response/restoration/two_trials.py is a fuller one, with ties, trial closings and refusals.
"""

import numpy as np

import pprel
from pprel.response import Incident, TwoTrials


class Patrol:
    """A crew finds the fault in two hours and isolates it. Ties are never used."""

    def restore(self, incident: Incident) -> None:
        """Open the devices around the fault, and close again all else that tripped."""
        graph = incident.grid.graph
        faulted = np.isin(np.arange(graph.size), incident.faulted)
        broken = np.isinf(incident.switching_h) & ~incident.state.closed
        closed = incident.closed_before & ~graph.boundary(faulted) & ~broken
        incident.apply(incident.trial(closed, 2.0), 2.0, "the patrol has found the fault")
        incident.repair_start_h = 2.0


net = pprel.networks.rbts_bus2()
operators = {"textbook": "textbook", "search": "search", "two trials": TwoTrials(), "own": Patrol()}
for name, operator in operators.items():
    system = pprel.run_analytic(net, operator=operator, power_flow=False).system
    print(f"{name:<10}  SAIFI {system['saifi']:.3f}  SAIDI {system['saidi_h']:.3f} h")

print(pprel.trace_fault(net, "line", net.line.index[0], operator=Patrol(), power_flow=False))
