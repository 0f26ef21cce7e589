"""Laws that hold for any grid, whatever the operator does in detail."""

import numpy as np
import pytest
from slow_set import cases
from synthetic_grids import INVESTMENTS, WRITINGS, day_of, draw, write

import pprel

pytestmark = pytest.mark.filterwarnings("ignore::pprel.DataWarning")

SEEDS = range(200)
# The trials in which an investment raises ENS by over 1 %, each with its cause.
RISES = {}


def by_load(net, **options):
    table = pprel.run_analytic(net, **options).load.sort_index()
    return table[["interruptions", "outage_h", "ens_mwh"]].to_numpy()


def trials(seed):
    """Every other investment, so that each is tried on half of the grids."""
    return [(k, name) for k, name in enumerate(INVESTMENTS) if (k + seed) % 2 == 0]


@pytest.mark.parametrize("operator", ["textbook", "search", "optimal"])
@pytest.mark.parametrize("seed", cases(SEEDS, quick=(0, 6)))
def test_a_grid_written_another_way_has_the_same_indices(seed, operator):
    grid = draw(seed)
    options = {"operator": operator, "profiles": day_of(grid, seed) if seed % 25 == 24 else None}
    other = write(grid, WRITINGS[seed % len(WRITINGS)], seed)
    np.testing.assert_allclose(by_load(other, **options), by_load(write(grid), **options), 1e-6)


@pytest.mark.parametrize("seed", cases(SEEDS, quick=(0, 1)))
def test_an_investment_does_not_raise_ens(seed):
    grid = draw(seed)
    before_mwh = by_load(write(grid))[:, 2].sum()
    risen = {}
    for number, name in trials(seed):
        better = INVESTMENTS[name](grid, np.random.default_rng([seed, number]))
        if (ratio := by_load(write(better))[:, 2].sum() / before_mwh) > 1.01:
            risen[seed, name] = ratio
    assert risen.keys() == {trial for trial in RISES if trial[0] == seed}, risen


def test_under_one_trial_in_a_hundred_rises():
    assert len(RISES) < 0.01 * sum(len(trials(seed)) for seed in SEEDS)
