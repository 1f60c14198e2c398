"""Atrial fibrillation signal analysis for scikit-learn. A research tool, not a medical device."""

import lazy_loader

from afsk import _compat

__version__ = "0.4.0"

# The names in __init__.pyi load on first use, so that `afsk --help` does not wait for scikit-learn and numba.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name[0].isupper() or "_" in name]  # the rest are modules

_compat.serve_old_modules()
