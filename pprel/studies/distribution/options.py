"""The options that all distribution studies share, checked once, and the method of a study."""

from dataclasses import dataclass, field
from os import PathLike
from typing import Any, Literal, NamedTuple, TypeAlias

import pandas as pd

from pprel.core import options
from pprel.response.incident import Operator
from pprel.response.remedial.rules import RULES, SheddingRule
from pprel.response.restoration.optimal import Optimal
from pprel.response.restoration.search import Search
from pprel.response.restoration.textbook import Textbook

ProfileSource: TypeAlias = pd.DataFrame | pd.Series | str | PathLike[str] | bool | None
OPERATORS: dict[str, Operator] = {"textbook": Textbook(), "search": Search(), "optimal": Optimal()}
ENGINES = ("auto", "pandapower")


class Method(NamedTuple):
    """What a study is set up for. It settles which inputs can shape the result."""

    name: Literal["analytic", "monte_carlo", "trace"]
    order: int = 1  # of an analytic study: how many failures may overlap
    weather: bool = False  # whether a simulation has adverse spells
    ages: bool = False  # whether rates follow hazard curves, as in ageing and maintenance


@dataclass(eq=False, kw_only=True)
class StudyOptions:
    """The keywords of `run_analytic` that settle the response to a fault."""

    operator: str | Operator = "textbook"
    shedding: str | SheddingRule = "priority"
    power_flow: bool = True
    engine: str = "auto"
    taps: str = "auto"
    profiles: ProfileSource = None  # checked against the net, when they are compiled
    sustained_after_min: float = 3
    as_first_read: bool = False  # no keyword of any study: see `Grid`
    operator_rule: Operator = field(init=False)
    shedding_rule: SheddingRule = field(init=False)

    def __post_init__(self) -> None:
        self.operator_rule = options.named_or_own("operator", self.operator, OPERATORS, "restore")
        self.shedding_rule = options.named_or_own("shedding", self.shedding, RULES, "order")
        self.power_flow = options.flag("power_flow", self.power_flow)
        self.engine = options.choice("engine", self.engine, ENGINES)
        self.taps = options.choice("taps", self.taps, ("auto", "fixed"))
        self.sustained_after_min = options.number(
            "sustained_after_min", self.sustained_after_min, 0
        )

    @property
    def sustained_after_h(self) -> float:
        """Interruptions up to this length are momentary."""
        return self.sustained_after_min / 60

    def facts(self) -> dict[str, Any]:
        """For a result's `run`."""
        return {
            "operator": _label(self.operator),
            "shedding": _label(self.shedding),
            "power_flow": self.power_flow,
            "engine": self.engine,
            "taps": self.taps,
            "sustained_after_min": self.sustained_after_min,
        }


def _label(rule: object) -> str:
    return rule if isinstance(rule, str) else type(rule).__name__
