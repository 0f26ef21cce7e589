"""The errors and warnings that pprel raises."""


class InputError(ValueError):
    """Bad data, a bad file or a bad option. The message names the place and the remedy."""


class UnsupportedError(InputError):
    """The net is sound, but one study has no model for it. Another may."""


class DataWarning(UserWarning):
    """Data that can be used but looks wrong."""


class PrecisionWarning(UserWarning):
    """A simulation stopped before the precision asked for, or is too short for its errors."""


class InfeasibleError(InputError):
    """No choice meets a target. The message, and `best`, give the best that can be reached."""

    def __init__(self, message: str, best: float = float("nan")) -> None:
        super().__init__(message)
        self.best = best
