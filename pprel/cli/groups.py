"""Lets a verb take a group of options as one argument, which Typer cannot do by itself."""

import functools
from collections.abc import Callable
from dataclasses import is_dataclass
from inspect import Parameter, Signature, signature
from typing import Any


def with_groups(verb: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass argument, and give the verb the dataclass."""
    flat: list[Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in signature(verb).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flat += signature(groups[name]).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(verb)
    def command(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(
                **{field: given.pop(field) for field in signature(group).parameters}
            )
        verb(**given)

    command.__signature__ = Signature(  # type: ignore[attr-defined]
        [parameter.replace(kind=Parameter.KEYWORD_ONLY) for parameter in flat]
    )
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return command
