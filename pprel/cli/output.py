"""What the verbs print: results on stdout, and each error or warning as one line on stderr."""

import logging
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import typer

from pprel.errors import DataWarning, InputError
from pprel.io.strict_json import json_text

BAD_INPUT = 2


def one_line(message: object) -> str:
    """The message without its line breaks."""
    return " ".join(str(message).split())


def with_flag_hint(message: str) -> str:
    """Add the command line's form of a remedy that is worded for Python."""
    if "add_typical_" not in message:
        return message
    return f"{message.rstrip('.')}. On the command line, pass --typical-data."


def _as_flags(message: str, names: tuple[str, ...]) -> str:
    """Reword Python's `name=value` as `--name value`, for the options that a verb has."""

    def flag(match: re.Match[str]) -> str:
        name, value = match[1], match[2] or ""
        if name not in names:
            return match[0]
        if (name, value) == ("dayfirst", "False"):
            return "--monthfirst"
        if (name, value) == ("dayfirst", ""):
            return "--dayfirst and --monthfirst"
        return f"--{name.replace('_', '-')} {'' if value == 'True' else value}".rstrip()

    for name in (name for name in names if "_" in name):  # no plain word looks like these
        message = re.sub(rf"(?<![\w.-]){name}\b(?!=)", f"--{name.replace('_', '-')}", message)
    if "decimal" in names:
        message = message.replace(" Options go to pprel.read_time_series(path).", "")
    return re.sub(r"""(?<![\w'"/])(\w+)=(True|False|[\w'"-])?""", flag, message)


def _warn(message: object, *_: object, **__: object) -> None:
    typer.echo(f"warning: {one_line(message)}", err=True)


class _LogAsWarning(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _warn(record.getMessage())


@contextmanager
def plain_messages(*flags: str) -> Iterator[None]:
    """Print warnings one a line, and turn bad input into a message and exit status 2.

    `flags` are the Python options that the verb offers as flags, which errors then name instead.
    """
    handler = _LogAsWarning(logging.WARNING)
    logging.getLogger().addHandler(handler)
    try:
        with warnings.catch_warnings():
            # These speak to the authors of the libraries, and a user can do nothing about them.
            warnings.simplefilter("ignore", DeprecationWarning)
            warnings.simplefilter("ignore", FutureWarning)
            warnings.simplefilter("default", DataWarning)
            warnings.showwarning = _warn  # type: ignore[assignment]
            yield
    except InputError as error:
        typer.echo(f"error: {with_flag_hint(_as_flags(str(error), flags))}", err=True)
        raise typer.Exit(BAD_INPUT) from None
    finally:
        logging.getLogger().removeHandler(handler)


def print_text(text: str) -> None:
    """Print to stdout, whose encoding may lack a character of a name when it is a pipe."""
    encoding = sys.stdout.encoding or "utf-8"
    typer.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def print_json(content: Mapping[str, Any]) -> None:
    """Print `json_text` to stdout."""
    typer.echo(json_text(content))
