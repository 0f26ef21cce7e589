"""Differences between variants, against hand calculations."""

import copy
import functools

import numpy as np
import pandas as pd
import pytest
from small_nets import agrees, line, load, new_net, one_line, switch

import pprel

compare = functools.partial(pprel.compare, power_flow=False, progress=False)


@pytest.fixture(scope="module")
def nets():
    """Two lines in a row. The added switch gives load 0 back 1 h after a fault on line 1."""
    today = new_net(3)
    line(today, 0, 1, rate=1.0, repair_h=10.0)
    line(today, 1, 2, rate=0.2, repair_h=5.0, repair_law="constant")
    switch(today, 0, 0, "breaker")
    load(today, 1)
    load(today, 2)
    planned = copy.deepcopy(today)
    switch(planned, 1, 1)
    return {"today": today, "planned": planned}


def test_an_added_switch_is_resolved_far_sooner_than_by_independent_runs(nets):
    result = compare(nets)
    gap = result.difference.loc["planned"]
    assert agrees(gap, "saidi_h", -0.2 * (5 - 1) / 2)
    assert 1.96 * gap.saidi_h_se <= 0.05 * abs(gap.saidi_h)
    assert (result.variants.saidi_h_se**2).sum() > 10 * gap.saidi_h_se**2
    assert agrees(gap, "caidi_h", -0.4 / 1.2)
    assert "planned" in repr(result)
    assert "planned" in result._repr_html_()
    assert result.tables()["difference"].variant.tolist() == ["planned"]
    alone = pprel.run_monte_carlo(nets["planned"], years=result.run.years, power_flow=False)
    pd.testing.assert_series_equal(result.results["planned"].system, alone.system)


def test_added_and_removed_elements_leave_the_others_alone(nets):
    changed = copy.deepcopy(nets["today"])
    pprel.set_data(changed, "line", 0, failures_per_yr=0.0)
    line(changed, 1, 2, rate=0.5)
    result = compare({"today": nets["today"], "changed": changed}, years=2000)
    today, other = (each.element.set_index("index").failures for each in result.results.values())
    assert today[1] == other[1]


def test_a_changed_rate_differs_only_by_the_failures_that_it_removes():
    result = compare({"old": one_line(2.0, 0.5), "new": one_line(1.9, 0.5)}, years=20_000)
    gap = result.difference.loc["new"]
    assert agrees(gap, "saifi", -0.1)
    assert gap.saifi_se == pytest.approx(np.sqrt(0.1 / 20_000), rel=0.05)
    assert agrees(result.variants.loc["new"], "saidi_h", 1.9 * 0.5)


def test_equal_variants_end_at_once_with_no_difference(nets):
    result = compare({"a": nets["today"], "b": nets["today"]})
    assert result.run.years == 1000
    assert not result.difference.to_numpy().any()


def test_a_short_run_says_so(nets):
    with pytest.warns(pprel.PrecisionWarning, match="differences"):
        result = compare(nets, max_years=200)
    assert result.assumptions.text.str.contains("'planned' differed").any()


def test_bad_variants_are_named(nets):
    for wrong in (nets["today"], list(nets.values()), {"only": nets["today"]}):
        with pytest.raises(pprel.InputError, match="two or more"):
            compare(wrong)
    for wrong in ("net.json", new_net(2)):
        with pytest.raises(pprel.InputError, match="Variant 'bad'"):
            compare(nets | {"bad": wrong})
