"""The grid and the rules that all incidents of a study share."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pprel.grid.devices import Devices
from pprel.grid.model import Grid
from pprel.response.features import Feature, used
from pprel.response.protection.clearing import Clearer
from pprel.response.remedial.state_evaluator import StateEvaluator

if TYPE_CHECKING:
    from pprel.response.incident import Operator


@dataclass(frozen=True, eq=False)
class ResponseModel:
    """The protection, the remedial actions and the operator, on one grid."""

    grid: Grid
    clearer: Clearer
    evaluator: StateEvaluator
    operator: "Operator"

    @cached_property
    def features(self) -> Feature:
        """All that this model uses, for the shortcuts to check."""
        grid, devices = self.grid, self.grid.devices
        # A subclass of a built-in operator may do anything, so it does not inherit the answer.
        operator = vars(type(self.operator)).get("_features", Feature.OWN_OPERATOR)
        of_grid = {
            Feature.ISLANDING: len(grid.unit_devices),
            Feature.RECONNECTION_DELAY: len(grid.slow_units),
            Feature.FUSE_SAVING: grid.saves_fuses,
            Feature.SPURIOUS_OPENING: devices.spurious_per_yr.any(),
            Feature.REFUSAL: devices.p_refuse.any(),
            Feature.FAILURE_TO_DECOUPLE: grid.p_stay_coupled.any(),
        }
        return operator | used(of_grid) | self.clearer.features | self.evaluator.features

    def with_operating_times(self, devices: Devices) -> "ResponseModel":
        """The model with the same devices, operated or watched differently.

        The clearing and the load flow depend on neither, so their caches serve on.
        """
        grid = copy.copy(self.grid)
        grid.devices = devices
        return replace(self, grid=grid)

    @cached_property
    def load_mw(self) -> np.ndarray:
        """By load, the size of its power, on average over the profile."""
        profiles, loads = self.evaluator.profiles, self.grid.loads.injection
        mean = np.abs(profiles.factors).mean(axis=0)
        return np.abs(profiles.p_mw[loads]) * mean[profiles.flow_column[loads]]

    @cached_property
    def priority_class(self) -> np.ndarray:
        """By load, from 0 for the most important."""
        return np.unique(self.grid.loads.priority, return_inverse=True)[1]
