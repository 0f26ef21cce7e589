"""The public interface, a line for each promise.

`python tests/promises/public_interface.py` adds new lines to `interface.txt`. It removes none.
"""

import dataclasses
import inspect
from pathlib import Path

import typer

import pprel
from pprel.cli import app
from pprel.data import schema

PINNED = Path(__file__).with_name("interface.txt")


def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


def current():
    return {*_module(pprel), *_verbs(), *_columns()}


def _module(module):
    for name in module.__all__:
        value, path = getattr(module, name), f"{module.__name__}.{name}"
        yield path
        if inspect.ismodule(value):
            yield from _module(value)
        elif inspect.isclass(value):
            yield from _class(path, value)
        elif callable(value):
            yield from _arguments(path, value)


def _class(path, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("pprel")]
    if issubclass(kind, Exception):
        yield from (f"{path} is a {base.__name__}" for base in kind.__mro__[1:-3])
    if path.rpartition(".")[2] in ("Weather", "UGF", "MarkovElement", "TwoTrials"):
        yield from _arguments(path, kind)  # users build these; they only receive the others
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    for name in (name for name in names if not name.startswith("_")):
        yield f"{path}.{name}"
        if callable(method := getattr(kind, name, None)):
            yield from _arguments(f"{path}.{name}", method)


def _arguments(path, function):
    """The list of required arguments is a line too, so that a new one breaks a promise."""
    every = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    yield f"{path} needs ({', '.join(p.name for p in every if p.default is p.empty)})"
    for place, parameter in enumerate(every):
        where = "by name" if parameter.kind is parameter.KEYWORD_ONLY else f"at {place}"
        yield f"{path}({parameter.replace(annotation=parameter.empty)}) {where}"


def _verbs():
    for verb, command in typer.main.get_command(app).commands.items():
        arguments = [p.name for p in command.params if p.param_type_name == "argument"]
        yield f"pprel {verb} {' '.join(arguments).upper()}"
        for option in (p for p in command.params if p.param_type_name == "option"):
            default = getattr(option.default, "value", option.default)
            for flag in [*option.opts, *option.secondary_opts]:
                yield f"pprel {verb} {flag}, by default {default}"


def _columns():
    curves = schema.GABARIT_COLUMNS + schema.HAZARD_COLUMNS + schema.POWER_CURVE_COLUMNS
    for column in [*schema.COLUMNS.values(), *curves]:
        yield f"column {column.name}: {column.type} [{column.unit}], by default {column.default}"
        yield from (f"column {column.name} is on {table}" for table in column.tables)
        yield from (f"column {column.name} takes {choice}" for choice in column.choices)


if __name__ == "__main__":
    lines = sorted(current() | (pinned() if PINNED.exists() else set()))
    PINNED.write_text("\n".join([*lines, ""]), encoding="utf-8")
