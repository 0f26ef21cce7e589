"""The tables and columns of every kind of result, a line for each.

`python tests/promises/result_columns.py`, with `tests` on the path, adds new lines to
`results.txt`. It removes none.
"""

from pathlib import Path

import pandas as pd
import report_results
from report_results import QUICK, grid, log, odd_net

import pprel
from pprel import incidents, planning

PINNED = Path(__file__).with_name("results.txt")

# The options and calls whose results have other tables or keys than those of `report_results`.
_FURTHER = {
    "second_order": lambda: pprel.run_analytic(odd_net(), order=2, **QUICK),
    "short_term_sampled": lambda: pprel.run_short_term(
        grid(), model="copper_plate", method="monte_carlo"
    ),
    "adequacy_exact": lambda: pprel.run_adequacy(grid(), model="copper_plate"),
    "ageing_simulated": lambda: planning.run_ageing(
        odd_net(), horizon_yr=5, method="monte_carlo", histories=20, **QUICK
    ),
    "major_event_days": lambda: incidents.major_event_days(log(), customers=3),
    "critical_value": lambda: incidents.critical_value(10, samples=200),
}
KINDS = [*report_results.BUILDERS, *_FURTHER]


def pinned(kind):
    lines = PINNED.read_text(encoding="utf-8").splitlines() if PINNED.exists() else []
    return {line for line in lines if line.partition(" ")[0] == kind}


def current(kind):
    result = _FURTHER[kind]() if kind in _FURTHER else report_results.result(kind)
    return {f"{kind} {line}" for line in _lines(result)}


def _lines(result):
    yield f"is a {type(result).__name__}"
    if isinstance(result, pd.DataFrame):
        yield from _columns("table", result)
        return
    for name in (name for name in dir(result) if not name.startswith("_")):
        part = getattr(result, name)
        if isinstance(part, pd.DataFrame):
            yield from _columns(name, part)
        elif name in ("system", "run"):
            yield from (f"{name} has {key}" for key in part.index)


def _columns(name, table):
    yield f"{name} is a table"
    yield from (f"{name} has {column}" for column in table.columns)
    yield from (f"{name} is indexed by {level}" for level in table.index.names if level)


if __name__ == "__main__":
    lines = sorted(line for kind in KINDS for line in pinned(kind) | current(kind))
    PINNED.write_text("\n".join([*lines, ""]), encoding="utf-8")
