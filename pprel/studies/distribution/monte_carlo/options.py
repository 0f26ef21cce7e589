"""The options that `run_monte_carlo` and `compare` share, checked once."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

from pprel.core import options
from pprel.errors import InputError
from pprel.sampling.weather import Weather
from pprel.studies.distribution.options import Method

_MOST_YEARS = 100_000_000


class SamplingOptions:
    """What to draw and count, and for how long. `precision` is None if the years are given."""

    def __init__(
        self,
        *,
        years: int | None,
        precision: float,
        seed: int,
        max_years: int,
        cemi: Iterable[int],
        weather: Weather | None,
    ) -> None:
        self.precision = self.years = None
        if years is None:
            self.precision = options.number("precision", precision, 1e-6, 1)
        else:
            self.years = options.whole("years", years, 1, _MOST_YEARS)
        self.most_years = self.years or options.whole("max_years", max_years, 1, _MOST_YEARS)
        self.seed = options.whole("seed", seed, 0)
        listed = np.ravel(list(cemi)).tolist()
        self.thresholds = sorted({1, *(options.whole("cemi", n, 1) for n in listed)})
        if not isinstance(weather, Weather | None):
            raise InputError(f"weather={weather!r} must be None or a pprel.Weather(...).")
        self.weather = weather
        self.method = Method("monte_carlo", weather=weather is not None)

    def draws(self) -> dict[str, Any]:
        """The arguments of `Simulator`."""
        return {"seed": self.seed, "thresholds": self.thresholds, "weather": self.weather}

    def weather_facts(self) -> dict[str, float]:
        """For a result's `run`."""
        fields = asdict(self.weather) if self.weather else {}
        return {f"weather_{name}": value for name, value in fields.items()}
