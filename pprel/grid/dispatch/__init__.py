"""State evaluation: what load can be served and what wind absorbed, after free redispatch."""

from pprel.grid.dispatch.dispatcher import Case, Dispatcher
from pprel.grid.dispatch.results import LARGE, Curtailment, Margin, Point
from pprel.grid.dispatch.system import System, compile_system

__all__ = [
    "LARGE",
    "Case",
    "Curtailment",
    "Dispatcher",
    "Margin",
    "Point",
    "System",
    "compile_system",
]
