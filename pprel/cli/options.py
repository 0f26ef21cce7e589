"""The options of the studies that several verbs share."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from pprel.cli.inputs import DatedReading


class EngineName(StrEnum):
    AUTO = "auto"
    PANDAPOWER = "pandapower"


class OperatorName(StrEnum):
    TEXTBOOK = "textbook"
    SEARCH = "search"
    OPTIMAL = "optimal"


class Shedding(StrEnum):
    PRIORITY = "priority"
    SECTIONS = "sections"
    LEAST = "least"


class Taps(StrEnum):
    AUTO = "auto"
    FIXED = "fixed"


Engine = Annotated[EngineName, typer.Option(help="pandapower is the slow reference.")]
Checkpoint = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Keep the finished years here, and resume from them."),
]
Save = Annotated[
    Path | None, typer.Option(metavar="FILE.json", help="Write the resulting pandapower net.")
]


@dataclass(frozen=True)
class ResponseOptions:
    """How a distribution study responds to a fault."""

    power_flow: Annotated[
        bool, typer.Option(help="Check each state after a fault by load flow.")
    ] = True
    engine: Engine = EngineName.AUTO
    taps: Annotated[
        Taps, typer.Option(help="Let automatic tap changers settle, or leave them as they stand.")
    ] = Taps.AUTO
    operator: Annotated[
        OperatorName,
        typer.Option(help="Know where each fault is, search for it, or restore optimally."),
    ] = OperatorName.TEXTBOOK
    shedding: Annotated[
        Shedding,
        typer.Option(
            help="Meet limits by dropping single loads, whole sections, or the fewest MW."
        ),
    ] = Shedding.PRIORITY
    profiles: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Time series of load and generation.")
    ] = None
    sustained_after_min: Annotated[
        float, typer.Option(help="A longer interruption is sustained, a shorter one momentary.")
    ] = 3.0

    def options(self, reading: DatedReading, *, sheet_is_taken: bool = False) -> dict[str, Any]:
        """As the options of `run_analytic`."""
        return {
            "power_flow": self.power_flow,
            "engine": self.engine.value,
            "taps": self.taps.value,
            "operator": self.operator.value,
            "shedding": self.shedding.value,
            "profiles": reading.series(self.profiles, sheet=not sheet_is_taken),
            "sustained_after_min": self.sustained_after_min,
        }
