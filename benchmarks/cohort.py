"""A cross-validated pipeline on every file of cinc2017 at hand, from paths: its memory, and how its time grows."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from benchmarks.processes import Probe, probe
from benchmarks.recordings import headers
from benchmarks.timing import Row

_SETUP = """
import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline, make_union
from afsk.datasets import challenge_2017_labels
from benchmarks.recordings import headers

paths = headers("cinc2017")[{part}]
labels = challenge_2017_labels()
is_af = np.array([labels[path.stem] == "A" for path in paths])
families = make_union(*(family(on_error="nan") for family in (RRFeatures, SpectralFeatures, DFAFeatures)))
features = make_pipeline(QRSTCanceller(on_error="nan"), families)
features.fit_transform(make_af_cohort(2, fs=300, n_leads=1).records)
pipeline = make_pipeline(features, HistGradientBoostingClassifier(max_iter=20))
"""
_STATEMENT = "assert cross_val_score(pipeline, paths, is_af, cv=5, scoring='roc_auc').mean() > 0.8"


def _cross_validate(part: str) -> Probe:
    return probe(_STATEMENT, _SETUP.format(part=part))


def rows() -> Iterator[Row]:
    count = len(headers("cinc2017"))
    with ThreadPoolExecutor(2) as pool:  # the tenths run in turn beside the whole: the same files, under the same load
        whole, *tenths = pool.map(_cross_validate, [":", *(f"{first}::10" for first in range(10))])
    task = f"Five-fold cross-validation from the paths of {count:,} files"
    yield f"{task} (each tenth of them, summed)", whole.seconds, sum(tenth.seconds for tenth in tenths), float("nan")
    yield "Memory of that whole process, in MB (1 GB)", whole.peak, 1000, 1
