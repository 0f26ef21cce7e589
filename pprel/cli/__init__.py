"""The `pprel` command. Each verb has a module, and is registered here."""

from typing import Annotated

import typer

from pprel._version import __version__
from pprel.cli.commands.adequacy import adequacy
from pprel.cli.commands.assess import assess
from pprel.cli.commands.check import check
from pprel.cli.commands.day_ahead import day_ahead
from pprel.cli.commands.design import design
from pprel.cli.commands.incidents import incidents
from pprel.cli.commands.maintenance import maintenance
from pprel.cli.commands.switches import switches
from pprel.cli.commands.template import template
from pprel.cli.groups import as_command

app = typer.Typer(
    name="pprel",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for verb in (
    assess,
    day_ahead,
    adequacy,
    incidents,
    maintenance,
    switches,
    design,
    check,
    template,
):
    app.command()(as_command(verb))


def _show_version(asked: bool) -> None:
    if not asked:
        return
    typer.echo(f"pprel {__version__}")
    raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Reliability assessment for pandapower networks."""
