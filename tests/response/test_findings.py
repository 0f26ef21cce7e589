"""Findings add up over the copies of a study, and are worded once."""

import json

import pandapower as pp
import pandas as pd
import pytest
from small_nets import line, load, new_net

import pprel
from pprel.response.findings import Findings
from pprel.studies.distribution.monte_carlo.options import SamplingOptions
from pprel.studies.distribution.monte_carlo.pooled import PooledStudy
from pprel.studies.distribution.options import StudyOptions


def test_sets_unite_and_numbers_grow():
    found = Findings(breaches={1}, cut_off=0.2, most_levels=2)
    other = Findings(breaches={4}, cut_off=0.1, most_levels=3, curtailed=True)
    found.merge(json.loads(json.dumps(other.packed())))
    assert found == Findings(breaches={1, 4}, cut_off=0.2, most_levels=3, curtailed=True)


def study_at(step):
    """Line k is overloaded at step k + 1 alone. Step 0 is the heaviest in all."""
    net = new_net(3)
    for bus in (1, 2):
        line(net, 0, bus, rate=1.0, mva=2.0)
        load(net, bus)
    day = pd.DataFrame({"load.0.p_mw": [1.9, 3, 0.1], "load.1.p_mw": [1.9, 0.1, 3]})
    sampling = SamplingOptions(years=1, precision=1, seed=0, max_years=1, cemi=(), weather=None)
    study = PooledStudy(net, StudyOptions(profiles=day), sampling, None)
    study.model.evaluator.limits.at(step)
    return study


def relaxed(study):
    return [note.text for note in study.notes() if "relaxed" in note.text]


def test_what_two_copies_find_makes_one_note():
    study = study_at(1)
    study.job.reports["worker"] = json.loads(json.dumps(study_at(2).report()))
    (text,) = relaxed(study)
    assert "of line 0, 1:" in text


def test_the_findings_of_another_version_are_taken_as_it_worded_them():
    study, other = study_at(0), study_at(2)
    study.earlier = other.report() | {"version": "0.0", "findings": {"relaxed": [10**6]}}
    assert relaxed(study) == relaxed(other) != []
    later = study_at(0)
    later.earlier = study.report()
    assert relaxed(later) == relaxed(other)


def test_a_limit_that_stays_broken_is_raised_as_a_warning():
    net = new_net(2)
    line(net, 0, 1, rate=1.0, mva=1.8, parallel=2, device_from="breaker", device_to="breaker")
    load(net, 1, 0.5)
    pp.create_ward(net, 1, 2.5, 0, 0, 0)
    with pytest.warns(pprel.DataWarning, match="no shedding restores"):
        pprel.run_analytic(net)
