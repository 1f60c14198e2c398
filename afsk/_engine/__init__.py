"""What all steps and tables share: the one runner with its workers and journal, the cache, and the steps' base.

Nothing here is public. Subclass `afsk.features.FeatureExtractor` or `afsk.preprocessing.RecordTransformer`.
"""

import lazy_loader

# The names in __init__.pyi load on first use, so that `afsk predict` does not wait for scikit-learn.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
