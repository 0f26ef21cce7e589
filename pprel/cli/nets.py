"""Find the network that the argument NET names."""

import difflib
import inspect
import os
import random
import re
from collections.abc import Callable, Iterable
from pathlib import Path

import pandapower.networks
from pandapower import pandapowerNet

import pprel.networks
from pprel.cli.files import read_net
from pprel.errors import InputError

_SIMBENCH_CODE = re.compile(r"\d-(EHV|HV|MV|LV|complete_data)[\w.-]*", re.IGNORECASE)


def load_net(name: str, *, case: str | None = None, allow_pickle: bool = False) -> pandapowerNet:
    """The network in a file, or the one with that name or SimBench code."""
    builders = _builders()
    if case is not None:
        return _build_case(name, case, builders)
    if name in builders:
        return _build(name, builders[name])
    is_code = _SIMBENCH_CODE.fullmatch(name)
    if is_code and name.endswith("sw") and not os.path.isfile(name):
        return _simbench(name)
    if os.path.exists(name) or Path(name).suffix or Path(name).name != name:
        return read_net(Path(name), allow_pickle=allow_pickle)
    if is_code:
        return _simbench(name)
    raise InputError(
        f"{name!r} is not a file, a network in pprel.networks or pandapower.networks, or a "
        f"SimBench code.{_nearest(name, builders)}"
    )


def _builders() -> dict[str, Callable[..., pandapowerNet]]:
    """The functions that build a network without being given an argument."""
    theirs = {
        name: function
        for name, function in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if function.__module__.startswith("pandapower.networks.")
        and not name.startswith("_")
        and all(
            parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD
            for parameter in inspect.signature(function).parameters.values()
        )
    }
    return theirs | {name: getattr(pprel.networks, name) for name in pprel.networks.__all__}


def _build(name: str, builder: Callable[[], pandapowerNet]) -> pandapowerNet:
    # The Kerber networks draw their cable types, and a command must give the same answer twice.
    state = random.getstate()
    random.seed(0)
    try:
        net = builder()
    finally:
        random.setstate(state)
    if not isinstance(net, pandapowerNet):
        raise InputError(f"{name} does not build a network. Name one that does, or a file.")
    return net


def _build_case(
    name: str, case: str, builders: dict[str, Callable[..., pandapowerNet]]
) -> pandapowerNet:
    with_cases = [
        own
        for own in pprel.networks.__all__
        if "case" in inspect.signature(builders[own]).parameters and not own.endswith("_profile")
    ]
    if name not in with_cases:
        raise InputError(f"--case is for {' and '.join(with_cases)}, not for {name!r}.")
    return builders[name](case=int(case) if case.isdecimal() else case)


def _simbench(code: str) -> pandapowerNet:
    try:
        import simbench
    except ModuleNotFoundError as error:
        raise InputError(
            f"{code} looks like a SimBench code, which needs a package: pip install simbench"
        ) from error
    codes = simbench.collect_all_simbench_codes()
    if code not in codes:
        raise InputError(f"SimBench has no network {code!r}.{_nearest(code, codes)}")
    return simbench.get_simbench_net(code)


def _nearest(name: str, known: Iterable[str]) -> str:
    by_lower = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name.lower(), by_lower, n=3)
    # People type the telling part of a long name, such as cigre_mv.
    words = re.findall(r"[a-z]+|\d+", name.lower())
    telling = any(len(word) > 1 for word in words)
    holding = [lower for lower in by_lower if telling and all(word in lower for word in words)]
    nearest = list(dict.fromkeys(sorted(holding, key=len) + close))[:3]
    return f" Did you mean {' or '.join(by_lower[lower] for lower in nearest)}?" if nearest else ""
