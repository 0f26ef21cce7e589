"""Redundancy design: which units to buy for parallel groups in series."""

from pprel.planning.redundancy.design import Design
from pprel.planning.redundancy.study import design_redundancy

__all__ = ["Design", "design_redundancy"]
