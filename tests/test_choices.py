"""A choice that is given as text is never replaced by another in silence. The ECGs are simulated."""

from functools import partial

import numpy as np
import pytest

import afsk
from afsk import datasets, ecg, evaluation, measures, papers, pipelines
from afsk.datasets import make_af_cohort

RECORD = make_af_cohort(1, duration=10).records[0]
X, FS = RECORD.signal[0], RECORD.fs
TABLE, LABELS = np.arange(40.0).reshape(20, 2), np.arange(20) % 2
WRONG = "nonesuch"


def step(kind, **parameters):
    return kind(**parameters).fit_transform([RECORD])


def classifier(kind, **parameters):
    return kind(**parameters).fit(TABLE, LABELS)


STEPS = [kind for kind in map(partial(getattr, afsk), afsk.__all__) if hasattr(kind, "fit_transform")]
CHOICES = [
    (partial(step, kind), name)
    for kind in STEPS
    for name, default in kind().get_params().items()
    if (isinstance(default, str) or name == "measures") and kind is not afsk.FunctionFeatures
]
CHOICES += [
    (partial(classifier, afsk.ThresholdClassifier), "criterion"),
    (partial(classifier, afsk.ThresholdClassifier), "class_weight"),
    (partial(classifier, afsk.MLPEnsembleClassifier), "class_weight"),
    (partial(ecg.lowpass, X, FS, 30), "design"),
    (partial(ecg.lowpass, X, FS, FS), "design"),  # which leaves the signal as it is
    (partial(ecg.resample, X, FS, 1000), "method"),
    (partial(ecg.resample, X, FS, FS), "method"),
    (partial(ecg.cancel_qrst, X, FS), "method"),
    (partial(measures.welch_spectrum, X, FS), "window"),
    (partial(measures.wavelet_entropy, X), "wavelet"),
    (partial(afsk.write_record, RECORD, "out"), "format"),
    (partial(afsk.Record.from_frame, RECORD.to_frame()), "units"),
    (partial(afsk.read_record, "ecgs.npy/0", fs=FS), "axes"),
    (partial(datasets.cut_episodes, []), "task"),
    (partial(datasets.cut_episodes, []), "classes"),
    (datasets.load_aftdb, "subset"),
    (datasets.load_aftdb, "classes"),
    (pipelines.julian_2013_pipeline, "metric"),
    (papers.reproduce, "name"),
    (partial(evaluation.nested_search, afsk.ThresholdClassifier(), {"feature": [0, 1]}, TABLE, LABELS), "scoring"),
]


@pytest.mark.parametrize(("call", "name"), CHOICES)
def test_an_unknown_choice_is_refused_by_name(call, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("ecgs.npy", np.stack([RECORD.signal] * 4))
    with pytest.raises(ValueError, match=WRONG):
        call(**{name: WRONG})
