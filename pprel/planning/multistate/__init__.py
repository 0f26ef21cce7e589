"""Multi-state systems: capacities in series and parallel, against a load curve."""

from pprel.planning.multistate.markov import MarkovElement
from pprel.planning.multistate.structure import parallel, series
from pprel.planning.multistate.ugf import UGF

__all__ = ["UGF", "MarkovElement", "parallel", "series"]
