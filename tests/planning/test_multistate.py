"""Generating functions and Markov elements, against Amara 2021 and hand calculations."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from pprel.errors import InputError
from pprel.planning.multistate import UGF, MarkovElement, parallel, series


def test_the_two_state_example():
    pair = parallel(UGF.two_state(100, 0.978), UGF.two_state(200, 0.983))
    system = series(pair, UGF.two_state(300, 0.965))
    expected = {0: 0.03536091, 100: 0.01604409, 200: 0.02086909, 300: 0.92772591}
    assert system.states.to_dict() == approx(expected, abs=5e-9)
    indices = system.indices({250: 4203, 100: 793, 50: 1228, 25: 2536})
    assert indices["availability"] == approx(0.94692835, abs=5e-9)
    assert indices["lole_h"] == approx(8760 * (1 - 0.94692835), abs=1e-4)
    assert indices["eens_mwh"] / 8760 == approx(6.720693, abs=5e-7)
    assert system.mean_capacity_mw == approx(284.096, abs=5e-4)


def test_the_multi_state_example():
    pair = parallel(UGF({0: 0.1, 30: 0.3, 60: 0.6}), UGF({0: 0.05, 30: 0.25, 50: 0.3, 80: 0.4}))
    system = series(pair, UGF({0: 0.05, 100: 0.3, 150: 0.65}))
    assert [system.availability(70), system.availability(100)] == approx([0.779, 0.513])
    table = pd.DataFrame({"demand_mw": [100, 70], "duration_h": [6570, 2190]})
    for load in (table, table.set_index("demand_mw"), [100, 70, 100, 100]):
        assert system.indices(load)[["availability", "shortfall_mw"]].tolist() == approx(
            [0.5795, 14.81375]
        )


def test_a_sum_that_equals_the_demand_meets_it():
    for a, b, demand in ((0.1, 0.2, 0.3), (0.1, 0.7, 0.8)):
        pair = parallel(UGF.two_state(a, 0.9), UGF.two_state(b, 0.8))
        assert pair.availability(demand) == approx(0.72)
        assert pair.availability(demand + 1e-6) == 0


def test_random_systems_equal_a_list_of_all_states():
    rng = np.random.default_rng(0)
    for _ in range(10):
        units = [
            dict(zip(rng.choice(8, 3, replace=False), rng.dirichlet([1] * 3), strict=True))
            for _ in range(4)
        ]
        a, b, c, d = map(UGF, units)
        listed = np.zeros(15)
        for states in itertools.product(*(unit.items() for unit in units)):
            (w, x, y, z), chances = zip(*states, strict=True)
            listed[min(min(w, x) + y, z)] += math.prod(chances)
        found = series(parallel(series(a, b), c), d).states
        assert found.reindex(range(15), fill_value=0).to_numpy() == approx(listed)


def three_transformers():
    first = MarkovElement([0, 230], {(1, 0): 7, (0, 1): 100})
    second = MarkovElement([0, 345], {(1, 0): 10, (0, 1): 80})
    third = MarkovElement([0, 115, 765], {(2, 1): 10, (1, 0): 7, (0, 1): 120, (1, 2): 110})
    return series(parallel(first, second), third)


@pytest.mark.parametrize(
    ("time_yr", "expected", "mean"),
    [
        (0.01, [0.99555562, 0.93856856, 0.87917403, 0.84138647], 517.04818),
        (0.02, [0.99136564, 0.91740538, 0.83680087, 0.78849778], 497.09526),
        (0.05, [0.98814830, 0.90621335, 0.81245390, 0.75955508], 485.98146),
        (0.1, [0.98793059, 0.90560636, 0.81088930, 0.75784166], 485.31260),
        (None, [0.98792862, 0.90560123, 0.81087307, 0.75782530], 485.30615),
    ],
)
def test_three_transformers_over_time(time_yr, expected, mean):
    system = three_transformers()
    found = [system.availability(demand, time_yr=time_yr) for demand in (115, 230, 345, 575)]
    assert found == approx(expected, abs=5e-9)
    assert system.ugf(time_yr=time_yr).mean_capacity_mw == approx(mean, abs=5e-6)


def test_three_transformers_until_failure():
    system = three_transformers()
    found = [system.mttf_yr(demand) for demand in (115, 230, 345, 575)]
    assert found == approx([0.567332, 0.089899, 0.05, 0.037037], abs=5e-7)
    # At 575 any failure ends the one good state.
    assert system.frequency_per_yr(575) == approx(0.75782530 * 27)
    assert system.reliability(575, time_yr=0.1) == approx(math.exp(-2.7))
    assert (system.mttf_yr(600), system.reliability(600, time_yr=0)) == (0, 0)
    assert (system.mttf_yr(0), system.frequency_per_yr(0)) == (math.inf, 0)


def test_the_four_state_generator():
    years = {(4, 3): 0.5, (3, 2): 1, (2, 1): 1.5, (3, 1): 2.5, (4, 2): 3, (4, 1): 10}
    years |= {(3, 4): 0.01, (2, 3): 0.01, (1, 2): 0.02, (1, 3): 0.02, (2, 4): 0.02, (1, 4): 0.03}
    unit = MarkovElement({1: 0, 2: 50, 3: 80, 4: 100}, {k: 1 / mean for k, mean in years.items()})
    assert unit.availability(60) == approx(0.99661802, abs=5e-9)
    assert unit.mttf_yr(60) == approx(2.212238, abs=5e-7)


def test_a_very_reliable_group_keeps_its_digits():
    failures, repairs, units = 0.1, 876, 6
    group = parallel(*[MarkovElement.two_state(1, failures, 10)] * units)
    step = total = 0  # the mean times of a birth-and-death chain, from k units down to k + 1
    for down in range(units):
        step = (1 + down * repairs * step) / ((units - down) * failures)
        total += step
    assert group.mttf_yr(1) == approx(total, rel=1e-10)
    all_down = (failures / (failures + repairs)) ** units
    assert group.frequency_per_yr(1) == approx(all_down * units * repairs, rel=1e-10, abs=0)


def test_states_that_are_never_left():
    unit = MarkovElement(
        {"new": 9, "sound": 8, "dead": 0}, {("new", "sound"): 3, ("new", "dead"): 1}
    )
    assert unit.availability(8) == approx(0.75)
    assert (unit.mttf_yr(9), unit.mttf_yr(8)) == (approx(0.25), math.inf)
    assert parallel(unit, UGF.two_state(1, 0.5)).availability(9) == approx(0.375)
    down = MarkovElement([0, 5], {(0, 1): 2}, start=0)
    assert down.availability(5, time_yr=1) == approx(1 - math.exp(-2))


def test_only_the_joint_chain_has_a_size_limit():
    group = parallel(*[MarkovElement([0, 1], {(1, 0): 1, (0, 1): 9})] * 70)
    assert group.availability(70) == approx(0.9**70)
    with pytest.raises(InputError, match="limit of 2,048"):
        group.mttf_yr(70)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: UGF({0: 0.1, 5: 0.8}), "add up to 0.9"),
        (lambda: UGF.two_state(5, 98), "availability=98"),
        (lambda: UGF({5: 1}).availability({-1: 10}), "demand_mw"),
        (lambda: UGF({5: 1}).availability({1: 0}), "every duration is 0"),
        (lambda: series([UGF({5: 1})]), r"series\(\*parts\)"),
        (lambda: MarkovElement([0, 5], {(2, 1): 1}), "no state 2"),
        (lambda: MarkovElement([0, 5], {(1, 0): -1}), "at least 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_series_of_hours_by_mw_is_not_taken_for_hourly_mw():
    unit = UGF.two_state(50, 0.9)
    for hours in (pd.Series({40: 760, 60: 8000}), pd.Series([40.0, 40.0, 60.0]).value_counts()):
        with pytest.raises(InputError, match="to_dict"):
            unit.availability(hours)
    assert unit.availability(pd.Series([40, 60], index=[1, 2])) == approx(0.45)
    assert unit.availability(pd.Series([40, 60], index=[7, 2], name="p_mw")) == approx(0.45)


def test_an_endless_time_and_a_list_as_the_start_are_refused():
    with pytest.raises(InputError, match="too long"):
        MarkovElement.two_state(10, 2, 50).availability(10, time_yr=1e300)
    with pytest.raises(InputError, match="no state"):
        MarkovElement([1, 0], {}, start=[1])
