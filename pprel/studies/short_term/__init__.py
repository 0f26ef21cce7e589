"""The probability of curtailing load (PLC) or renewable generation (PGC), after Do 2012."""

from pprel.studies.short_term.result import ShortTermResult
from pprel.studies.short_term.run import run_short_term

__all__ = ["ShortTermResult", "run_short_term"]
