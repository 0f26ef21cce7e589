"""Long-run adequacy of generation and transmission."""

from pprel.studies.adequacy.result import AdequacyResult
from pprel.studies.adequacy.study import run_adequacy

__all__ = ["AdequacyResult", "run_adequacy"]
