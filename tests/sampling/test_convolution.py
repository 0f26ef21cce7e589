"""Convolution against the listing of every state."""

import itertools

import numpy as np
from pytest import approx
from scipy import stats

from pprel.sampling.convolution import convolve, distribution, total


def test_identical_units_follow_the_binomial_law():
    whole = total([distribution([0, 0.1], [0.2, 0.8])] * 30)
    assert whole.values == approx(0.1 * np.arange(31))
    assert whole.probability == approx(stats.binom.pmf(np.arange(31), 30, 0.8))
    assert whole.rounding == 0


def test_multi_state_parts_match_a_listing():
    rng = np.random.default_rng(1)
    parts = [(rng.integers(0, 9, 3) / 7, rng.dirichlet(np.ones(3))) for _ in range(4)]
    whole = distribution(*parts[0])
    for part in parts[1:]:
        whole = convolve(whole, distribution(*part))
    states = np.array(list(itertools.product(*(zip(*part, strict=True) for part in parts))))
    value, chance = states[..., 0].sum(axis=1), states[..., 1].prod(axis=1)
    levels = rng.uniform(0, value.max(), 20)
    gap = levels[:, None] - value
    assert whole.below(levels).probability == approx((gap > 0) @ chance)
    assert whole.below(levels).shortfall == approx(np.maximum(gap, 0) @ chance)
    assert len(whole.values) == len(set(value.round(9)))


def test_frequency_of_two_units_by_hand():
    # Failure rate 1 and repair rate 9: unavailability 0.1, and 0.9 failures in unit time.
    unit = distribution([0, 5], [0.1, 0.9], [0.9, -0.9])
    tail = total([unit, unit]).below(np.array([0.0, 5.0, 10.0, 11.0]))
    assert tail.probability == approx([0, 0.01, 0.19, 1])
    assert tail.frequency == approx([0, 0.01 * 18, 0.81 * 2, 0])


def test_rounding_stays_within_its_stated_bound():
    sizes = np.random.default_rng(2).uniform(1, 50, 12)
    parts = [distribution([0, size], [0.3, 0.7]) for size in sizes]
    exact, coarse = total(parts), total(parts, most_states=500)
    assert (len(exact.values), exact.rounding) == (2**12, 0)
    assert len(coarse.values) <= 500
    assert 0 < coarse.rounding < 3
    levels = np.linspace(0, sizes.sum(), 300)
    truth = exact.below(levels).probability
    assert (coarse.below(levels - coarse.rounding).probability <= truth + 1e-12).all()
    assert (coarse.below(levels + coarse.rounding).probability >= truth - 1e-12).all()
