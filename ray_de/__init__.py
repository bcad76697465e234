"""Adaptive differential evolution on Ray. The public names are listed in ``__init__.pyi``."""

import lazy_loader

# Every worker imports this package; loading names on first use keeps their start-up short.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
