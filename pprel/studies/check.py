"""`check`: the problems in a net's data, and all that setting up each study refuses."""

import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd
from pandapower import pandapowerNet

from pprel.data import schema, version
from pprel.data.validation.checks import find_problems
from pprel.data.validation.problems import Problem
from pprel.errors import DataWarning, InputError, UnsupportedError
from pprel.solvers.dispatch.schedule import compile_schedule
from pprel.studies.distribution.options import Method, StudyOptions
from pprel.studies.distribution.study import Study

_SHORT_TERM_ONLY = "Only short-term studies run without one; give rel_repair_h for the others"


def check(net: pandapowerNet) -> pd.DataFrame:
    """List every problem in the net's data, and whatever a study would refuse for it.

    Once the cells themselves are sound, each study is set up without being run. A study stops at
    its first refusal, so check again after mending one.

    Args:
        net: a pandapower net. It is not changed.

    Returns:
        A row for each problem, errors first; empty for a clean net. The columns are `severity`,
        `table`, `column`, `rows`, `value`, `problem` and `remedy`. An "error" stops a study. A
        "warning" is data that looks wrong, or a sound net for which some study has no model.

    Example:
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> net.line.loc[3, "rel_repair_h"] = -5
        >>> pprel.check(net).loc[0, ["severity", "column", "problem"]].tolist()
        ['error', 'rel_repair_h', 'negative']
    """
    version.require_net(net)
    found = find_problems(net)
    # A net with generators and no repair time at all is meant for short-term studies.
    short_term_only = False
    if len(net.get("gen", ())) and not any("rel_repair_h" in net.get(t, ()) for t in schema.TABLES):
        for k in (k for k, problem in enumerate(found) if problem.column == "rel_repair_h"):
            found[k] = found[k]._replace(severity="warning", remedy=_SHORT_TERM_ONLY)
            short_term_only = True
    if all(problem.severity != "error" for problem in found):
        found += _refusals(net, short_term_only)
    found.sort(key=lambda problem: problem.severity)
    return pd.DataFrame(found, columns=list(Problem._fields))


def _refusals(net: pandapowerNet, short_term_only: bool) -> Iterator[Problem]:
    def dispatch(model: str, long_run: bool) -> None:
        compile_schedule(net, None if long_run else False, model=model, needs_repair_h=long_run)

    def distribution(power_flow: bool) -> None:
        Study(net, StudyOptions(power_flow=power_flow), Method("analytic")).require_data()

    set_ups: dict[str, Callable[[], None]] = {
        "A distribution study": partial(distribution, False),
        "A distribution study with load flow": partial(distribution, True),
        "An adequacy study on the copper plate": partial(dispatch, "copper_plate", True),
        "A short-term or adequacy study with the DC model": partial(dispatch, "dc", False),
        "A short-term study with the AC model": partial(dispatch, "ac", False),
    }
    refused: dict[str, tuple[str, InputError]] = {}
    for study, set_up in set_ups.items():
        if short_term_only and "short-term" not in study:
            continue
        try:
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                set_up()
        except InputError as error:
            refused.setdefault(_split(str(error))[0], (study, error))
    return (_as_problem(net, study, error) for study, error in refused.values())


def _split(message: str) -> tuple[str, str]:
    """What is wrong, and the last sentence, which is the remedy."""
    problem, _, remedy = " ".join(message.split()).rstrip(".").rpartition(". ")
    return (problem, remedy) if problem else (remedy, "Correct it")


def _as_problem(net: pandapowerNet, study: str, error: InputError) -> Problem:
    """The table and column are the first that the message names, for sorting and filtering."""
    problem, remedy = _split(str(error))
    words = re.findall(r"\w+", problem)
    tables = (w for w in words if w == "profiles" or isinstance(net.get(w), pd.DataFrame))
    table = next(tables, "")
    known = {*schema.COLUMNS, *getattr(net.get(table), "columns", ())} - {"name", "type", "bus"}
    column = next((word for word in words if word in known), "")
    found = Problem("error", table, column, [], "", f"{study} refuses the net: {problem}", remedy)
    return found._replace(severity="warning") if isinstance(error, UnsupportedError) else found
