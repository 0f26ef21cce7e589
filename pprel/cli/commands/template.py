"""`pprel template`."""

from pathlib import Path
from typing import Annotated

import typer

from pprel.cli import inputs
from pprel.cli.delivery import check_target
from pprel.cli.output import print_text
from pprel.data.register import write_template
from pprel.errors import InputError


def template(
    source: inputs.Net,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The .xlsx or .csv file to write.")],
    reading: inputs.Reading,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace FILE if it exists.")
    ] = False,
) -> None:
    """Write an asset register for a network, to fill in and pass to --data."""
    reading.require_use(tables=(source.data,))
    check_target("FILE", file, (".xlsx", ".csv"), *source.files)
    if file.exists() and not overwrite:  # it may hold days of typing
        raise InputError(f"{file} exists. Choose another name, or pass --overwrite.")
    write_template(source.load(reading), file)
    print_text(f"Wrote {file}. Fill it in, and pass it to --data.")
