"""What a notebook needs besides mathematics: parameters, claims, figures, controls and results."""

import lazy_loader

# The names are in __init__.pyi. Each is imported at its first use, so that commands start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
