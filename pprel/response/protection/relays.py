"""Time-current curves. A stage gives the seconds to clear a steady current; inf if it is idle."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import expm1, inf, log
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

# k and alpha of IEC 60255
INVERSE_CURVES = {
    "standard_inverse": (0.14, 0.02),
    "very_inverse": (13.5, 1.0),
    "extremely_inverse": (80.0, 2.0),
    "long_inverse": (120.0, 1.0),
}


@dataclass(frozen=True)
class Definite:
    """A fixed time above a current."""

    pickup_ka: float
    clearing_s: float
    label: str = "definite-time stage"

    def time_s(self, current_ka: float) -> float:
        """The time to clear."""
        return self.clearing_s if current_ka > self.pickup_ka else inf


@dataclass(frozen=True)
class Inverse:
    """An inverse curve, plus a fixed delay. Above `up_to_ka` another stage takes over."""

    pickup_ka: float
    curve: str
    tms: float
    delay_s: float = 0.0
    up_to_ka: float = inf
    label = "inverse-time stage"

    def time_s(self, current_ka: float) -> float:
        """The time to clear."""
        k, alpha = INVERSE_CURVES[self.curve]
        multiple = current_ka / self.pickup_ka
        if not multiple > 1 or current_ka > self.up_to_ka:
            return inf
        return self.tms * k / expm1(alpha * log(multiple)) + self.delay_s


class Melting:
    """A fuse's points, joined on log-log axes as in pandapower."""

    label = "melting curve"

    def __init__(self, current_a: Sequence[float], time_s: Sequence[float]) -> None:
        self.pickup_ka, self._last_ka = current_a[0] / 1000, current_a[-1] / 1000
        self._last_s = time_s[-1]
        self._curve = PchipInterpolator(np.log(np.divide(current_a, 1000)), np.log(time_s))

    def time_s(self, current_ka: float) -> float:
        """The time to melt."""
        if current_ka < self.pickup_ka:
            return inf
        if current_ka > self._last_ka:  # a constant I2t keeps two fuses in series graded
            return self._last_s * (self._last_ka / current_ka) ** 2
        return float(np.exp(self._curve(log(current_ka))))


Stage = Definite | Inverse | Melting


class Relay(NamedTuple):
    """The stages of one device, on the phase current and on the residual current."""

    phase: tuple[Stage, ...]
    earth: tuple[Stage, ...]
    direction: str
    zone_kinds: tuple[str, ...]  # the kinds of fault for which it has no pickup, and goes by zone

    def sees(self, forward: bool) -> bool:
        """Whether current in this direction counts."""
        return self.direction == "both" or forward == (self.direction == "forward")
