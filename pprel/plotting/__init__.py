"""Pictures of results. Each is drawn on matplotlib axes, which it returns."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
