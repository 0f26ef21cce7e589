"""Makes a command of a verb, with groups of options, which Typer cannot do by itself."""

import functools
from collections.abc import Callable
from dataclasses import is_dataclass
from inspect import Parameter, Signature, signature
from typing import Any

import typer

from pprel.cli.output import plain_messages


def as_command(verb: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass argument, and give the verb the dataclass.

    The verb runs within `plain_messages`.
    """
    flat = [Parameter("context", Parameter.KEYWORD_ONLY, annotation=typer.Context)]
    groups: dict[str, Any] = {}
    for name, parameter in signature(verb).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flat += signature(groups[name]).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(verb)
    def command(context: typer.Context, **given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(
                **{field: given.pop(field) for field in signature(group).parameters}
            )
        with plain_messages(context.command.params):
            verb(**given)

    command.__signature__ = Signature(  # type: ignore[attr-defined]
        [parameter.replace(kind=Parameter.KEYWORD_ONLY) for parameter in flat]
    )
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return command
