"""Checks of the options that users pass, and how a message names one."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from pprel.errors import InputError

T = TypeVar("T")
# From an option's name and value, or `...` for none, to its text. None keeps Python's spelling.
Speller = Callable[[str, object], str | None]
_SPELLER: ContextVar[Speller] = ContextVar("speller", default=lambda name, value: None)


def spelt(name: str, value: object = ...) -> str:
    """An option in a message: `seed=3` or `seed=`, which the command line gives as `--seed 3`."""
    return _SPELLER.get()(name, value) or f"{name}={'' if value is ... else repr(value)}"


def spelt_name(name: str) -> str:
    """The same with no sign: `max_units`, or `--max-units`."""
    return spelt(name).removesuffix("=")


def spelt_header(field: str) -> str:
    """The option that gives a field's header."""
    return _SPELLER.get()("columns", {field: ...}) or f"columns={{{field!r}: HEADER}}"


@contextmanager
def spelling(speller: Speller) -> Iterator[None]:
    """Within it, messages name options as the caller's own user would type them."""
    token = _SPELLER.set(speller)
    try:
        yield
    finally:
        _SPELLER.reset(token)


def choice(name: str, value: object, allowed: Collection[str], other: str = "") -> str:
    """One of a few words."""
    if isinstance(value, str) and value in allowed:
        return value
    near = get_close_matches(str(value).lower(), list(allowed), n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(
        f"{spelt(name, value)} is unknown. Use {', '.join(map(repr, allowed))}{other}.{hint}"
    )


def named_or_own(name: str, value: Any, named: Mapping[str, T], method: str) -> T:
    """A built-in rule by its name, or the user's object."""
    if not isinstance(value, type) and callable(getattr(value, method, None)):
        return value
    return named[choice(name, value, named, f", or an object with a method {method}()")]


def flag(name: str, value: object) -> bool:
    """True or False, and nothing that merely looks like one."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{spelt(name, value)} must be True or False.")
    return bool(value)


def number(name: str, value: object, low: float, high: float = np.inf) -> float:
    """A finite number within bounds."""
    if isinstance(value, Real) and not isinstance(value, bool):
        checked = float(value)
        if np.isfinite(checked) and low <= checked <= high:
            return checked
    span = f"from {low:g} to {high:g}" if np.isfinite(high) else f"of at least {low:g}"
    raise InputError(f"{spelt(name, value)} must be a number {span}.")


def whole(name: str, value: object, low: int, high: float = np.inf) -> int:
    """A whole number within bounds; 1e5 counts as one."""
    checked = number(name, value, low, high)
    if not checked.is_integer():
        raise InputError(f"{spelt(name, value)} must be a whole number.")
    return int(value) if isinstance(value, Integral) else int(checked)
