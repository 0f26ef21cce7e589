"""The operator who finds the best radial state by a mixed-integer program."""

from pprel.response.restoration.optimal.operator import Optimal

__all__ = ["Optimal"]
