"""Which switches to automate, and where to add a switch, a recloser or a tie."""

from pprel.planning.switches.candidates import switch_candidates
from pprel.planning.switches.result import SwitchPlan
from pprel.planning.switches.study import plan_switches

__all__ = ["SwitchPlan", "plan_switches", "switch_candidates"]
