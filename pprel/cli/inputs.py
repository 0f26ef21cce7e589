"""The options that say what a verb reads."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer
from pandapower import pandapowerNet

from pprel.cli.nets import load_net
from pprel.core.options import spelt
from pprel.data.register import read_data
from pprel.data.timeseries import read_time_series
from pprel.data.typical.fill import add_typical_data
from pprel.errors import InputError

_DATE_FLAGS = ("dayfirst", "timezone")


def pairs(flag: str, texts: list[str]) -> dict[str, str]:
    """The values of a flag that is repeated as NAME=VALUE."""
    found = {name.strip(): value for name, _, value in (text.partition("=") for text in texts)}
    if len(found) < len(texts) or not all(found.values()):
        raise InputError(f"{flag} takes NAME=VALUE, once for each name, not {texts}.")
    return found


@dataclass(frozen=True)
class Reading:
    """Settles what a table leaves open. The flags hold for every table that the verb reads."""

    decimal: Annotated[
        str | None,
        typer.Option(metavar=".|,", help="The decimal mark, where all numbers look like 1,234."),
    ] = None
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The code page of a CSV file, such as cp1250."),
    ] = None
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet, where a workbook has several.")
    ] = None

    def given(self) -> dict[str, Any]:
        """The flags that are set, as a reader's options."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    def undated(self, *, sheet: bool = True) -> dict[str, Any]:
        """The same for a table with no dates."""
        left_out = _DATE_FLAGS if sheet else (*_DATE_FLAGS, "sheet")
        return {name: value for name, value in self.given().items() if name not in left_out}

    def require_use(self, *, series: object = None, tables: tuple[object, ...] = ()) -> None:
        """Refuse a flag that has no file to act on."""
        for name, value in self.given().items():
            dated = name in _DATE_FLAGS
            if series is None and (dated or not any(tables)):
                flag = spelt(name, value) if name == "dayfirst" else spelt(name)
                needs = "a time series. Add --profiles FILE"
                if not dated:
                    needs = "a table, and none is given. Add one, such as --data FILE"
                raise InputError(f"{flag} is for {needs}.")


@dataclass(frozen=True)
class DatedReading(Reading):
    """The same for a verb that reads dates."""

    dayfirst: Annotated[
        bool | None,
        typer.Option("--dayfirst/--monthfirst", help="Read 03/04/2026 as 3 April, or as March 4."),
    ] = None
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="The zone of local timestamps, such as Europe/Paris."),
    ] = None

    def series(self, path: Path | None, *, sheet: bool = True) -> Path | pd.DataFrame | None:
        """What to hand to a study: the path itself unless a flag is set, so that errors name it."""
        flags = {name: value for name, value in self.given().items() if sheet or name != "sheet"}
        return read_time_series(path, **flags) if path is not None and flags else path


@dataclass(frozen=True)
class Net:
    """The network, and where its reliability data comes from."""

    net: Annotated[
        str,
        typer.Argument(
            metavar="NET",
            help="A pandapower file (.json, .xlsx, .sqlite), the name of a network in "
            "pprel.networks or pandapower.networks, or a SimBench code.",
            show_default=False,
        ),
    ]
    data: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Apply this asset register; see `pprel template`."),
    ] = None
    data_column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=HEADER", help="The register's own header, as in repair_h=MTTR."),
    ] = None
    data_table: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The table of the register's rows, such as line."),
    ] = None
    typical_data: Annotated[
        bool, typer.Option("--typical-data", help="Fill what is still empty with typical values.")
    ] = False
    case: Annotated[
        str | None,
        typer.Option("--case", metavar="A..F", help="The case of an RBTS network.  [default: A]"),
    ] = None
    allow_pickle: Annotated[
        bool,
        typer.Option(
            "--allow-pickle", help="Open a pickle. It can run any code, so you must trust it."
        ),
    ] = False

    def load(self, reading: Reading, *, sheet_is_taken: bool = False) -> pandapowerNet:
        """`--sheet` is the register's, unless the verb reads another table."""
        net = load_net(self.net, case=self.case, allow_pickle=self.allow_pickle)
        if self.data is not None:
            self._apply(net, self.data, reading.undated(sheet=not sheet_is_taken))
        elif self.data_column or self.data_table:
            raise InputError("--data-column and --data-table are for a register. Add --data FILE.")
        if self.typical_data:
            add_typical_data(net)
        return net

    def _apply(self, net: pandapowerNet, register: Path, settling: dict[str, Any]) -> None:
        columns = pairs("--data-column", self.data_column or [])
        read = read_data(net, register, table=self.data_table, columns=columns, **settling)
        if read.applied.empty and len(read.unmatched) + len(read.ambiguous):
            raise InputError(
                f"No row of {register} matches one element of {self.net}. Check that it is this "
                "network's register."
            )

    @property
    def files(self) -> tuple[str | Path | None, ...]:
        """What a verb must not overwrite."""
        return self.net, self.data
