"""What happens after a failure: protection, the operator and shedding.

The names below are what an operator or a shedding rule of your own works with.
"""

from pprel.response.incident import Incident, Operator
from pprel.response.rules import Candidates, SheddingRule
from pprel.response.state import State
from pprel.response.two_trials import TwoTrials

__all__ = ["Candidates", "Incident", "Operator", "SheddingRule", "State", "TwoTrials"]
