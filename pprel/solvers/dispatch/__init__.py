"""State evaluation: what load can be served and what wind absorbed, after free redispatch."""

from pprel.solvers.dispatch.dispatcher import Contingency, Dispatcher
from pprel.solvers.dispatch.results import LARGE, Curtailment, Margin, Point
from pprel.solvers.dispatch.system import System, compile_system

__all__ = [
    "LARGE",
    "Contingency",
    "Curtailment",
    "Dispatcher",
    "Margin",
    "Point",
    "System",
    "compile_system",
]
