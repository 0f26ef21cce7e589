"""`--json` and `--out`: where a verb's result goes."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer
from pandapower import pandapowerNet

from pprel.cli.output import print_text
from pprel.core.assumptions import Note, announce
from pprel.core.result import StudyResult
from pprel.errors import InputError
from pprel.io.atomic import check_writable
from pprel.report import SUFFIXES, report_json, write_report


def check_target(
    flag: str, path: Path | None, suffixes: tuple[str, ...], *inputs: str | Path | None
) -> None:
    """Refuse, before a long study, a file that cannot or must not be written."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"{flag} {path} is of an unknown type. End its name in {' or '.join(suffixes)}."
        )
    check_writable(path)
    for other in (os.fspath(other) for other in inputs if other):
        same = os.path.realpath(other) == os.path.realpath(path)
        if same or (os.path.exists(other) and path.exists() and path.samefile(other)):
            raise InputError(f"{flag} {path} would replace the input {other}. Choose another name.")


@dataclass(frozen=True)
class Delivery:
    """A summary on stdout, unless these say otherwise."""

    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a report: .html, .xlsx, .csv or .json."),
    ] = None
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")] = False

    def check(self, *inputs: str | Path | None) -> None:
        """Call it before the study."""
        check_target("--out", self.out, SUFFIXES, *inputs)

    def write(
        self, result: Any, net: pandapowerNet | None = None, title: str | None = None
    ) -> None:
        """Write the report, if one is asked for."""
        if self.out is not None:
            write_report(result, self.out, net=net, title=title)

    def show(self, result: StudyResult, net: pandapowerNet | None = None) -> None:
        """Print the summary, or what a report in JSON holds."""
        # Also those that only the run has found; `plain_messages` prints each once.
        announce(Note(*row) for row in result.assumptions.to_numpy())
        if self.as_json:
            typer.echo(report_json(result, net), nl=False)
        else:
            print_text(result.summary())

    def deliver(self, result: StudyResult, net: pandapowerNet | None = None) -> None:
        """Print first, so that a full disk does not lose a long study."""
        self.show(result, net)
        self.write(result, net)
