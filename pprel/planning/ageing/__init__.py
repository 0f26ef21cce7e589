"""Ageing: indices and costs, year by year over a horizon."""

from pprel.planning.ageing.result import AgeingResult
from pprel.planning.ageing.study import run_ageing
from pprel.planning.ageing.typical import add_typical_ageing

__all__ = ["AgeingResult", "add_typical_ageing", "run_ageing"]
