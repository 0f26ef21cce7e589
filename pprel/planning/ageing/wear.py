"""How one element's hazard runs over the years, under any maintenance policy."""

from typing import NamedTuple

import numpy as np

from pprel.data.curves.hazards import Hazard

_SOON_YR = 1e-9  # an age that is found from a rate is a rounding error off
Policy = tuple[bool, float, float]  # as in `Policies`
IDLE: Policy = (False, np.inf, 0.0)


class Wear(NamedTuple):
    """All that the trajectory of the hazard depends on. Many elements share one."""

    hazard: Hazard
    age_yr: float
    life_yr: float  # inf if it is never replaced for its age
    refurbishment_share: float


class Policies(NamedTuple):
    """Act at the start of a year if the effective age has reached the trigger, `times` at most."""

    refurbishes: np.ndarray  # or else it replaces
    trigger_age_yr: np.ndarray
    times: np.ndarray

    @classmethod
    def of(cls, rows: list[Policy]) -> "Policies":
        """From one tuple a policy."""
        return cls(*map(np.array, zip(*rows, strict=True)))

    def row(self, number: int) -> Policy:
        """One of them."""
        return (
            self.refurbishes.item(number),
            self.trigger_age_yr.item(number),
            self.times.item(number),
        )


class Trajectories(NamedTuple):
    """Policies by years."""

    level: np.ndarray  # the hazard curve's value
    acts: np.ndarray
    worn_out: np.ndarray  # it is replaced for its age


def follow(wear: Wear, policies: Policies, horizon_yr: int, rate_at: str) -> Trajectories:
    """Run each policy. A year has the curve's `"mean"` over it, or its value at the `"end"`."""
    shape = len(policies.times), horizon_yr
    ages_yr, acts, worn_out = np.empty(shape), np.empty(shape, bool), np.empty(shape, bool)
    age_yr, left = np.full(shape[0], wear.age_yr), policies.times.astype(float)
    for year in range(horizon_yr):
        due = acts[:, year] = (left > 0) & (age_yr >= policies.trigger_age_yr - _SOON_YR)
        left -= due
        if (partly := due & policies.refurbishes).any():
            age_yr[partly] = _refurbished(wear, age_yr[partly])
        age_yr[due & ~partly] = 0
        worn_out[:, year] = age_yr >= wear.life_yr - _SOON_YR
        age_yr[worn_out[:, year]] = 0
        ages_yr[:, year] = age_yr
        age_yr += 1
    if rate_at == "end":
        return Trajectories(wear.hazard.at(ages_yr + 1), acts, worn_out)
    level = wear.hazard.integral(ages_yr + 1) - wear.hazard.integral(ages_yr)
    return Trajectories(level, acts, worn_out)


def _refurbished(wear: Wear, age_yr: np.ndarray) -> np.ndarray:
    """The age at which wear had reached what is left of it."""
    now = wear.hazard.at(age_yr)
    left = now - wear.refurbishment_share * (now - wear.hazard.lowest)
    return np.where(left < now, np.minimum(wear.hazard.age_at(left), age_yr), age_yr)
