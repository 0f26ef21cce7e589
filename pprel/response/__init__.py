"""What happens after a failure: protection, the operator and shedding.

The names below are what an operator or a shedding rule of your own works with.
"""

from pprel.response.incident import Incident, Operator
from pprel.response.remedial.rules import Candidates, SheddingRule
from pprel.response.restoration.two_trials import TwoTrials
from pprel.response.state import State

__all__ = ["Candidates", "Incident", "Operator", "SheddingRule", "State", "TwoTrials"]
