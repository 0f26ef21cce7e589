"""Reliability assessment for pandapower networks."""

import lazy_loader

from pprel import _cache  # noqa: F401  (before any kernel is defined)

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
