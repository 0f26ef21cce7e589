"""Every declared input, in every study: the result changes, or a note names the input."""

import copy
import re
from functools import partial

import numpy as np
import pytest
from usage_recipes import prepared, recipe, write

import pprel
from pprel.data import schema
from pprel.data.usage import native, rel
from pprel.errors import UnsupportedError

pytestmark = pytest.mark.filterwarnings("ignore::pprel.DataWarning")

STUDIES = {
    "analytic": pprel.run_analytic,
    "no_load_flow": partial(pprel.run_analytic, power_flow=False),
    "monte_carlo": partial(pprel.run_monte_carlo, years=30),
    "ageing": partial(pprel.planning.run_ageing, horizon_yr=4),
    "short_term_ac": partial(pprel.run_short_term, model="ac"),
    "short_term_dc": partial(pprel.run_short_term, model="dc"),
    "short_term_plate": partial(pprel.run_short_term, model="copper_plate"),
    "adequacy_dc": partial(pprel.run_adequacy, years=10),
    "adequacy_plate": partial(pprel.run_adequacy, model="copper_plate"),
}
INPUTS = [
    *((t, name) for name, c in schema.COLUMNS.items() for t in c.tables if c.use is not rel.RECORD),
    *((table, name) for table, columns in native.COLUMNS.items() for name in columns),
]


def figures(result):
    tables = {name: t for name, t in result.tables().items() if name not in ("run", "assumptions")}
    return np.concatenate(
        [t.select_dtypes("number").to_numpy(float).ravel() for t in tables.values()]
    )


def named(result, table, name):
    """How a note names the column: "Ignored", "Used only in part", or not at all."""
    note = re.compile(rf"(Ignored|Used only in part), as .*[:;,] {name}(, \w+)* of {table}\b")
    return next((found[1] for found in map(note.match, result.assumptions["text"]) if found), "")


def same(one, other):
    return one.shape == other.shape and np.allclose(one, other, 1e-6, 1e-12, equal_nan=True)


def short_of_power(net):
    net.ext_grid["max_p_mw"] = (0.9 * net.load["p_mw"].sum() - 0.6) / len(net.ext_grid)
    pprel.set_data(net, "ext_grid", failures_per_yr=1.0, repair_h=9.0)


def verdict(study, table, name, before):
    """`before` keeps the figures of the nets as they were, which many inputs share."""
    how = recipe(table, name)
    net = prepared(table, how)
    if "plate" in study:
        short_of_power(net)
    changed = copy.deepcopy(net)
    write(changed, table, name, how.value)
    try:
        result = STUDIES[study](changed)
    except UnsupportedError as refusal:
        return "named" if f"net.{table}" in str(refusal) else str(refusal)
    if (note := named(result, table, name)) == "Used only in part":
        return "named"
    if result.assumptions["text"].str.contains(f"no shedding restores {name} of {table} 0").any():
        return "named"  # it was checked, and found broken
    if (key := (table, how.net, repr(how.beside))) not in before:
        try:
            before[key] = STUDIES[study](net)
        except UnsupportedError:
            return "changes"  # from a refusal to a result
    if note:  # other tables may list the input itself, such as an element's rate
        ignored = same(before[key].system.to_numpy(float), result.system.to_numpy(float))
        return "named" if ignored else "said to be ignored, and is not"
    return "silent" if same(figures(before[key]), figures(result)) else "changes"


def walk(study, table):
    before = {}
    verdicts = {name: verdict(study, table, name, before) for own, name in INPUTS if own == table}
    return {name: said for name, said in verdicts.items() if said not in ("named", "changes")}


@pytest.mark.slow
@pytest.mark.parametrize("table", dict(INPUTS))
@pytest.mark.parametrize("study", STUDIES)
def test_every_input_changes_the_result_or_is_named(study, table):
    assert walk(study, table) == {}


@pytest.mark.parametrize("study", ["analytic", "short_term_dc", "adequacy_plate"])
def test_the_inputs_of_a_motor(study):
    assert walk(study, "motor") == {}
