"""Independent parts in series and in parallel."""

from collections.abc import Sequence
from typing import overload

import numpy as np

from pprel.errors import InputError
from pprel.planning.multistate.markov import Combined, MarkovElement
from pprel.planning.multistate.ugf import UGF, combine

Part = UGF | MarkovElement


@overload
def series(*parts: MarkovElement) -> MarkovElement: ...  # type: ignore[overload-overlap]
@overload
def series(*parts: Part) -> UGF: ...
def series(*parts: Part) -> Part:
    """A chain, which carries what its weakest part does.

    Args:
        *parts: independent `UGF`s or `MarkovElement`s. One given twice stands for two units.

    Returns:
        A `MarkovElement` if all parts are, else a `UGF`, which they enter by their steady state.
    """
    return _join("series", parts, np.minimum)


@overload
def parallel(*parts: MarkovElement) -> MarkovElement: ...  # type: ignore[overload-overlap]
@overload
def parallel(*parts: Part) -> UGF: ...
def parallel(*parts: Part) -> Part:
    """A group, whose capacities add up.

    Args:
        *parts: independent `UGF`s or `MarkovElement`s. One given twice stands for two units.

    Returns:
        A `MarkovElement` if all parts are, else a `UGF`, which they enter by their steady state.

    Example:
        >>> from pprel.planning import UGF, parallel
        >>> unit = UGF.two_state(10, 0.5)
        >>> parallel(unit, unit)
        UGF({0: 0.25, 10: 0.5, 20: 0.25})
    """
    return _join("parallel", parts, np.add)


def _join(name: str, parts: Sequence[Part], operator: np.ufunc) -> Part:
    if not parts or not all(isinstance(part, Part) for part in parts):
        raise InputError(
            f"{name}() takes one or more UGFs or Markov elements. For a list, write {name}(*parts)."
        )
    elements = [part for part in parts if isinstance(part, MarkovElement)]
    if len(elements) == len(parts):
        return Combined(elements, operator)
    return combine([part if isinstance(part, UGF) else part.ugf() for part in parts], operator)
