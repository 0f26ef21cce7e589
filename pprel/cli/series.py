"""The flags that settle what a time-series file leaves open, for every verb that reads one."""

from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from pprel.data.timeseries import read_time_series
from pprel.errors import InputError

FLAGS = ("decimal", "dayfirst", "encoding", "timezone", "sheet")

Decimal = Annotated[
    str | None,
    typer.Option(metavar=".|,", help="The decimal mark, where all numbers look like 1,234."),
]
DayFirst = Annotated[
    bool | None,
    typer.Option("--dayfirst/--monthfirst", help="Read 03/04/2026 as 3 April, or as March 4."),
]
Encoding = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The time series' code page, such as cp1250."),
]
Timezone = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="The zone of local timestamps, such as Europe/Paris."),
]
Sheet = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The sheet, where a workbook holds several series."),
]


def settled(path: Path, **flags: Any) -> Path | pd.DataFrame:
    """What to hand to a study: the path itself unless a flag is given, so that errors name it."""
    return read_time_series(path, **flags) if _given(flags) else path


def settled_profiles(path: Path | None, **flags: Any) -> Path | pd.DataFrame | None:
    """The same for `--profiles`, which may be absent."""
    if path is not None:
        return settled(path, **flags)
    if given := _given(flags):
        flag = "monthfirst" if flags[given[0]] is False else given[0]
        raise InputError(f"--{flag} is for a time series. Add --profiles FILE.")
    return None


def _given(flags: dict[str, Any]) -> list[str]:
    return [name for name, value in flags.items() if value is not None]
