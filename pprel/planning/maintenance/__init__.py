"""Maintenance plans: which elements to replace or refurbish, and when."""

from pprel.planning.maintenance.result import MaintenancePlan
from pprel.planning.maintenance.study import plan_maintenance

__all__ = ["MaintenancePlan", "plan_maintenance"]
