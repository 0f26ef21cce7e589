"""The four repair laws, each given by its mean and a shape."""

from typing import NamedTuple

import numpy as np
from scipy import special


def quantile_h(law: str, mean_h: np.ndarray, shape: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The repair time that is undercut with probability `level`."""
    if law == "constant":
        return mean_h
    if law == "lognormal":
        return mean_h * np.exp(shape * special.ndtri(level) - shape**2 / 2)
    exponential = -np.log1p(-level)
    if law == "weibull":
        return mean_h * exponential ** (1 / shape) / special.gamma(1 + 1 / shape)
    return mean_h * exponential


class Law(NamedTuple):
    """One repair law. The shape is Weibull's, or the lognormal's sigma."""

    name: str
    mean_h: float
    shape: float

    def mean_square_h2(self) -> float:
        """The mean of the squared repair time."""
        if self.name == "lognormal":
            return float(self.mean_h**2 * np.exp(self.shape**2))
        if self.name == "constant":
            return self.mean_h**2
        k = self.shape if self.name == "weibull" else 1.0
        return float(self.mean_h**2 * special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2)

    def exceeds(self, time_h: float) -> float:
        """The probability that the repair takes longer."""
        if self.name == "constant" or time_h <= 0:
            return float(self.mean_h > time_h)
        if self.name == "lognormal":
            return float(special.ndtr(-np.log(time_h / self.mean_h) / self.shape - self.shape / 2))
        k = self.shape if self.name == "weibull" else 1.0
        return float(np.exp(-((time_h / self.mean_h * special.gamma(1 + 1 / k)) ** k)))

    def capped_mean_h(self, cap_h: np.ndarray) -> np.ndarray:
        """The mean of the repair time cut off at each cap."""
        if self.name == "constant":
            return np.minimum(cap_h, self.mean_h)
        if self.name == "lognormal":
            with np.errstate(divide="ignore"):
                z = np.log(cap_h / self.mean_h) / self.shape + self.shape / 2
            return self.mean_h * special.ndtr(z - self.shape) + cap_h * special.ndtr(-z)
        k = self.shape if self.name == "weibull" else 1.0
        scale_h = self.mean_h / special.gamma(1 + 1 / k)
        return self.mean_h * special.gammainc(1 / k, (cap_h / scale_h) ** k)


def constant(duration_h: float) -> Law:
    """A duration that does not vary."""
    return Law("constant", duration_h, 0.0)
