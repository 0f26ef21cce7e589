"""What the verbs print: results on stdout, and each error or warning as one line on stderr."""

import logging
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import typer

from pprel.core.options import spelling
from pprel.errors import DataWarning, InputError
from pprel.io.strict_json import json_text

BAD_INPUT = 2
# The flags that are not named like their Python option.
_OTHER_NAMES = {"columns": ("column", "data_column"), "table": ("data_table",), "n_jobs": ("jobs",)}


def one_line(message: object) -> str:
    """The message without its line breaks."""
    return " ".join(str(message).split())


def with_flag_hint(message: str) -> str:
    """Add the command line's form of a remedy that is worded for Python."""
    if "add_typical_" not in message:
        return message
    return f"{message.rstrip('.')}. On the command line, pass --typical-data."


def _as_flag(parameters: Iterable[Any], name: str, value: object) -> str | None:
    """A Python option as the verb's flag, if it has one."""
    own = (name, *_OTHER_NAMES.get(name, ()))
    flag = next((p for p in parameters if p.name in own and p.param_type_name == "option"), None)
    if flag is None:
        return None
    if value is ...:
        return " and ".join([*flag.opts, *flag.secondary_opts])
    if isinstance(value, bool):
        return (flag.opts if value or not flag.secondary_opts else flag.secondary_opts)[0]
    if isinstance(value, dict):
        return f"{flag.opts[0]} NAME=HEADER, with {next(iter(value))} as NAME"
    if name in ("model", "method", "commitment"):  # their choices have hyphens here
        value = str(value).replace("_", "-")
    return f"{flag.opts[0]} {value!r}"


class _WarningLines(logging.Handler):
    """Prints what is warned of or logged, each text once."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._printed: set[str] = set()

    def show(self, message: object, *_: object, **__: object) -> None:
        if (line := one_line(message)) not in self._printed:
            self._printed.add(line)
            typer.echo(f"warning: {line}", err=True)

    def emit(self, record: logging.LogRecord) -> None:
        self.show(record.getMessage())


@contextmanager
def plain_messages(parameters: Iterable[Any]) -> Iterator[None]:
    """Print warnings one a line, and turn bad input into a message and exit status 2.

    `parameters` are the verb's, whose flags messages then name instead of Python's options.
    """
    lines = _WarningLines()
    logging.getLogger().addHandler(lines)
    try:
        with warnings.catch_warnings(), spelling(partial(_as_flag, parameters)):
            # These speak to the authors of the libraries, and a user can do nothing about them.
            warnings.simplefilter("ignore", DeprecationWarning)
            warnings.simplefilter("ignore", FutureWarning)
            warnings.simplefilter("always", DataWarning)
            warnings.showwarning = lines.show
            yield
    except InputError as error:
        typer.echo(f"error: {with_flag_hint(str(error))}", err=True)
        raise typer.Exit(BAD_INPUT) from None
    finally:
        logging.getLogger().removeHandler(lines)


def print_text(text: str) -> None:
    """Print to stdout, whose encoding may lack a character of a name when it is a pipe."""
    encoding = sys.stdout.encoding or "utf-8"
    typer.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def print_json(content: Mapping[str, Any]) -> None:
    """Print `json_text` to stdout."""
    typer.echo(json_text(content))
