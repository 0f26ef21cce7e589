"""The arguments and options that several verbs share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Engine(StrEnum):
    AUTO = "auto"
    PANDAPOWER = "pandapower"


class OperatorName(StrEnum):
    TEXTBOOK = "textbook"
    SEARCH = "search"


Operator = Annotated[
    OperatorName, typer.Option(help="Know where each fault is, or find it by detectors and trials.")
]
PowerFlow = Annotated[bool, typer.Option(help="Check each state after a fault by load flow.")]
Save = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the resulting net to a .json file.")
]
Net = Annotated[
    str,
    typer.Argument(
        metavar="NET",
        help="A pandapower file (.json, .xlsx, .sqlite), the name of a network in "
        "pprel.networks or pandapower.networks, or a SimBench code.",
        show_default=False,
    ),
]
Case = Annotated[
    str | None,
    typer.Option("--case", metavar="A..F", help="The case of an RBTS network.  [default: A]"),
]
TypicalData = Annotated[
    bool, typer.Option("--typical-data", help="Fill the empty failure data with typical values.")
]
AllowPickle = Annotated[
    bool,
    typer.Option(
        "--allow-pickle", help="Open a pickle. It can run any code, so you must trust it."
    ),
]
Jobs = Annotated[
    int | None,
    typer.Option(metavar="N", help="Work in N processes; -1 for every core.  [default: 1]"),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on the Dask cluster at this address."),
]
Checkpoint = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Keep the finished years here, and resume from them."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
