"""Cases of one test, of which only some run in `make test`."""

import pytest


def cases(every, *, quick):
    """All the cases as parameters; those not among `quick` are slow."""
    return [pytest.param(case, marks=() if case in quick else pytest.mark.slow) for case in every]
