"""Two-state weather, which bunches the failures of exposed elements."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pprel.core import options
from pprel.core.kernels import kernel

_BOUNDS = {
    "normal_h": (1.0, np.inf),
    "adverse_h": (0.01, np.inf),
    "adverse_share": (0.0, 1.0),
    "repair_factor": (1.0, np.inf),
}
_CYCLES_A_DRAW = 8192


@dataclass(frozen=True, kw_only=True)
class Weather:
    """Normal and adverse weather take turns over the whole net; their stays are exponential.

    Args:
        normal_h: the mean length of normal weather.
        adverse_h: the mean length of adverse weather.
        adverse_share: the share of an overhead line's failures that fall in adverse weather. Its
            yearly rate is kept. `rel_adverse_share` overrides this, on any element.
        repair_factor: how much longer an exposed element takes to repair if it fails in it.

    Example:
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> storms = pprel.Weather(normal_h=400, adverse_h=4, adverse_share=0.6)
        >>> result = pprel.run_monte_carlo(net, years=100, weather=storms, power_flow=False)
        >>> result.run["weather_adverse_share"]
        0.6
    """

    normal_h: float = 200.0
    adverse_h: float = 2.0
    adverse_share: float = 0.4
    repair_factor: float = 1.0

    def __post_init__(self) -> None:
        for name, (low, high) in _BOUNDS.items():
            value = options.number(f"Weather: {name}", getattr(self, name), low, high)
            object.__setattr__(self, name, value)


class Sky(NamedTuple):
    """The weather of one block. Even stays are normal and odd ones adverse."""

    edge_h: np.ndarray  # when each stay begins, and then the block's end
    adverse_so_far_h: np.ndarray  # at each edge


class Climate:
    """The weather's effect on each failure mode. A share of NaN means that it has none."""

    def __init__(self, weather: Weather, share_of_mode: np.ndarray, seed: int) -> None:
        self._weather, self._seed = weather, seed
        self._adverse = weather.adverse_h / (weather.normal_h + weather.adverse_h)
        self._exposed = ~np.isnan(share_of_mode)
        # A mode's own clock runs at these paces, whose mean over time is 1.
        paces = np.c_[(1 - share_of_mode) / (1 - self._adverse), share_of_mode / self._adverse]
        self._pace = np.where(self._exposed[:, None], paces, 1.0)

    def sky(self, block: int, horizon_h: float) -> Sky:
        """The weather of a block, from a stream of its own."""
        random = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(block,)))
        starts_adverse = random.random() < self._adverse
        mean_h = [self._weather.normal_h, self._weather.adverse_h]
        ends_h = [np.zeros(1)]
        while ends_h[-1][-1] < horizon_h:
            stays_h = (random.standard_exponential((_CYCLES_A_DRAW, 2)) * mean_h).ravel()
            if starts_adverse and len(ends_h) == 1:
                stays_h[0] = 0.0
            ends_h.append(ends_h[-1][-1] + stays_h.cumsum())
        edge_h = np.concatenate(ends_h)
        edge_h = np.r_[edge_h[edge_h < horizon_h], horizon_h]
        adverse_h = np.diff(edge_h)
        adverse_h[::2] = 0.0
        return Sky(edge_h, np.r_[0.0, adverse_h.cumsum()])

    def count_spread(self) -> np.ndarray:
        """By mode, the relative spread that the weather adds to a long count, times root hours."""
        memory_h = self._weather.adverse_h * (1 - self._adverse)
        spread = np.sqrt(2 * self._adverse * (1 - self._adverse) * memory_h)
        return (self._pace[:, 1] - self._pace[:, 0]) * spread

    def own_horizon_h(self, sky: Sky) -> np.ndarray:
        """The block's length on each mode's own clock: its cumulative hazard over its mean rate."""
        horizon_h, adverse_h = sky.edge_h[-1], sky.adverse_so_far_h[-1]
        own_h = self._pace[:, 0] * (horizon_h - adverse_h) + self._pace[:, 1] * adverse_h
        return np.where(self._exposed, own_h, horizon_h)

    def warp(self, sky: Sky, mode: np.ndarray, own_h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Arrivals on their modes' own clocks as real times, and the factor on each repair."""
        time_h, factor = own_h.copy(), np.ones(len(mode))
        exposed = np.flatnonzero(self._exposed[mode])
        time_h[exposed], adverse = _real_times(sky, self._pace, mode[exposed], own_h[exposed])
        factor[exposed[adverse]] = self._weather.repair_factor
        return time_h, factor


@kernel
def _real_times(
    sky: Sky, pace: np.ndarray, mode: np.ndarray, own_h: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Invert the cumulative hazard by bisection; also whether each arrival is in an odd stay."""
    time_h, adverse = np.empty(len(mode)), np.empty(len(mode), np.bool_)
    edge_h, adverse_h = sky
    for k in range(len(mode)):
        calm, rough = pace[mode[k], 0], pace[mode[k], 1]
        low, high, low_h = 0, len(edge_h) - 1, 0.0
        while high - low > 1:
            middle = (low + high) // 2
            middle_h = calm * (edge_h[middle] - adverse_h[middle]) + rough * adverse_h[middle]
            if middle_h <= own_h[k]:
                low, low_h = middle, middle_h
            else:
                high = middle
        adverse[k] = low % 2 == 1
        speed = rough if adverse[k] else calm
        time_h[k] = edge_h[low] + ((own_h[k] - low_h) / speed if speed else 0.0)
    return time_h, adverse
