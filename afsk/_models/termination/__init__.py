"""The termination model and its training. The public names are in `afsk.prediction`."""

import lazy_loader

# The names in __init__.pyi load on first use, so that `afsk predict` does not wait for scikit-learn.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
