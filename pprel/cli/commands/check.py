"""`pprel check`."""

import typer

from pprel.cli import inputs
from pprel.cli.delivery import Delivery
from pprel.cli.output import BAD_INPUT, print_json, print_text, with_flag_hint
from pprel.data.validation.problems import Problem
from pprel.studies import check as checks


def check(source: inputs.Net, delivery: Delivery, reading: inputs.Reading) -> None:
    """List every problem in a network's reliability data.

    The exit status is 2 if any of them is an error.
    """
    reading.require_use(tables=(source.data,))
    delivery.check(*source.files)
    problems = checks.check(source.load(reading))
    delivery.write(problems)
    errors = int((problems["severity"] == "error").sum())
    warnings = len(problems) - errors
    if delivery.as_json:
        print_json({"errors": errors, "warnings": warnings, "problems": problems})
    elif problems.empty:
        print_text("No problems found.")
    else:
        rows = [Problem(**row) for row in problems.to_dict("records")]
        lines = [f"{row.severity}: {with_flag_hint(str(row))}" for row in rows]
        total = f"{errors} error{'s' * (errors != 1)}, {warnings} warning{'s' * (warnings != 1)}."
        print_text("\n".join([*lines, total]))
    if errors:
        raise typer.Exit(BAD_INPUT)
