"""Decisions: maintenance, switches and redundancy."""

from pprel.data.curves.hazards import add_hazard
from pprel.planning.ageing import AgeingResult, add_typical_ageing, run_ageing
from pprel.planning.maintenance import MaintenancePlan, plan_maintenance
from pprel.planning.multistate import UGF, MarkovElement, parallel, series
from pprel.planning.redundancy import Design, design_redundancy
from pprel.planning.switches import SwitchPlan, plan_switches, switch_candidates

__all__ = [
    "UGF",
    "AgeingResult",
    "Design",
    "MaintenancePlan",
    "MarkovElement",
    "SwitchPlan",
    "add_hazard",
    "add_typical_ageing",
    "design_redundancy",
    "parallel",
    "plan_maintenance",
    "plan_switches",
    "run_ageing",
    "series",
    "switch_candidates",
]
