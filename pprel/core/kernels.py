"""The decorator of compiled kernels, with a cache that knows all that a kernel uses.

numba builds the kernels and constants of other files into a kernel, but keys its cache on the
kernel's own file. An edit or an upgrade of those others would leave the old code running.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit` with these options, cached on disk."""
    if function is None:
        return partial(kernel, **options)
    compiled: Any = numba.njit(**options)(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        compiled._cache = _KernelCache(compiled)
    return compiled


class _KernelCache(FunctionCache):
    """One file for each signature, which holds while the kernel and all that it uses are equal."""

    def __init__(self, compiled: Any) -> None:
        super().__init__(compiled.py_func)
        self._compiled = compiled

    def _index_key(self, sig: Any, codegen: Any) -> str:
        # Not before the first call: a kernel may use what its module defines further down.
        function = self._compiled.py_func
        package = function.__module__.partition(".")[0]
        uses = _digest(_described(self._compiled, package, set()))
        key = _digest([*_signature(sig), repr(codegen.magic_tuple())])
        # Processes that compile two signatures at once would mix them up in one shared index.
        stem = f"{function.__module__.rpartition('.')[2]}.{function.__name__}-{key[:16]}"
        name = f"{stem}.{sys.implementation.cache_tag}"
        self._cache_file = IndexDataCacheFile(self._cache_path, name, uses)
        return key


def _digest(pieces: Any) -> str:
    return hashlib.sha256("\0".join(pieces).encode()).hexdigest()


def _signature(kinds: Any) -> Iterator[str]:
    """The types of the arguments. A named tuple's fields are compiled to their positions."""
    for kind in kinds:
        yield str(kind)
        if (named := getattr(kind, "instance_class", None)) is not None:
            yield f"{named.__module__} {getattr(named, '_fields', '')}"
        yield from _signature(getattr(kind, "types", ()))


def _described(value: Any, package: str, seen: set[int]) -> Iterator[str]:
    """A value as numba sees it. The functions of `package` are followed to all that they use."""
    if hasattr(value, "py_func"):
        yield repr(sorted((name, _plain(each)) for name, each in value.targetoptions.items()))
        value = value.py_func
    if isinstance(value, FunctionType) and value.__module__.partition(".")[0] == package:
        yield value.__qualname__
        if id(value) not in seen:
            seen.add(id(value))
            for used in _uses(value, package):
                yield from _described(used, package, seen)
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names} {value.co_varnames}"
        yield from _described(value.co_consts, package, seen)
    elif isinstance(value, tuple):
        yield f"({len(value)} {getattr(value, '_fields', '')}"
        for part in value:
            yield from _described(part, package, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, type):
        members = getattr(value, "__members__", getattr(value, "_field_defaults", ""))
        yield f"{value.__module__}.{value.__name__} {getattr(value, '_fields', '')} {members}"
    elif isinstance(value, ModuleType | FunctionType):
        yield value.__name__
    else:
        yield _plain(value)


def _plain(value: Any) -> str:
    return repr(sorted(value) if isinstance(value, set | frozenset) else value)


def _uses(function: FunctionType, package: str) -> Iterator[Any]:
    """Its code, its defaults, and what each of its names stands for."""
    yield function.__code__
    yield function.__defaults__
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    names = list(dict.fromkeys(_names(function.__code__)))
    scopes = [function.__globals__]
    for scope in scopes:  # it grows by the modules that are used, for their attributes
        for value in (scope[name] for name in names if name in scope):
            yield value
            ours = isinstance(value, ModuleType) and value.__name__.partition(".")[0] == package
            if ours and not any(vars(value) is known for known in scopes):
                scopes.append(vars(value))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
