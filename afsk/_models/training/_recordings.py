"""The labelled recordings that the rhythm model learns from, from AFSK_DATA or else downloaded."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk.datasets import PTBXL_RHYTHMS, challenge_2017_labels, selected_headers
from afsk.io import read_record
from afsk.record import Record, Rhythm

HOSPITALS = ("chapman", "ptbxl")
HOLTERS = ("mitdb", "cpsc2021", "ltafdb-annotations")
_CHALLENGE_LABELS = {"A": "AF", "N": "sinus", "O": "other", "~": "noise"}
_ANNOTATED_LABELS = {"AFIB": "AF", "AFL": "flutter", "N": "sinus", "SBR": "sinus"}
_LUDB_LABELS = {"Atrial fibrillation": "AF", "Atrial flutter": "flutter", "Sinus": "sinus"}
# The first of these that an ECG has gives its label.
_SNOMED_LABELS = {
    "164890007": "flutter",
    "164889003": "AF",
    "284470004": "other",  # atrial premature beats
    "17338001": "other",  # ventricular premature beats
    "426177001": "sinus",  # bradycardia
    "426783006": "sinus",
    "427084000": "sinus",  # tachycardia
}
_NOISE_S = 900.0  # the first half of each recording
_ECTOPIC_SYMBOLS = list("AaJSVrFejnE")


class Labelled(NamedTuple):
    """A recording with its patient, and the times of its ectopic beats.

    Its rhythms are named "AF", "sinus", "flutter", "other" or "noise".
    """

    database: str
    patient: str
    record: Record
    ectopics: NDArray[np.float64] = np.empty(0)


def challenge_strips() -> Iterator[Labelled]:
    """The hand-held recordings of the 2017 challenge, which does not tell whose they are."""
    labels = challenge_2017_labels()
    for header in selected_headers("cinc2017"):
        yield _strip("cinc2017", header, _CHALLENGE_LABELS[labels[header.stem]])


def resting_strips() -> Iterator[Labelled]:
    """The 12-lead ECGs of LUDB."""
    for header in selected_headers("ludb"):
        text = header.read_text(encoding="utf-8")
        label = next((label for name, label in _LUDB_LABELS.items() if f"Rhythm: {name}" in text), "other")
        yield _strip("ludb", header, label)


def hospital_strips(hospital: str) -> Iterator[Labelled]:
    """The 12-lead ECGs of "chapman" or "ptbxl", with their diagnoses as they are. Some flutters are doubtful.

    Two are labelled "AF and flutter", and no model learns from those.
    """
    for header in selected_headers(hospital):
        if hospital == "ptbxl":
            label = PTBXL_RHYTHMS[header.stem]
        else:
            text = header.read_text(encoding="utf-8")
            label = next((label for code, label in _SNOMED_LABELS.items() if code in text), "other")
        yield _strip(hospital, header, label)


def _strip(database: str, header: Path, label: str) -> Labelled:
    record = read_record(header, annotations=None)
    return Labelled(database, header.stem, record.replace(rhythms=[Rhythm(0, record.duration, label)]))


def holters(database: str) -> Iterator[Labelled]:
    """The recordings of "mitdb", "cpsc2021" or "ltafdb-annotations", with their annotated beats."""
    import wfdb  # here, as only training needs it

    for header in selected_headers(database):
        record, marks = read_record(header), wfdb.rdann(str(header.with_suffix("")), "atr")
        rhythms = [r._replace(name=_ANNOTATED_LABELS.get(r.name, "other")) for r in record.rhythms]
        patient = header.stem
        if database == "cpsc2021":  # which marks only the episodes
            rhythms.insert(0, Rhythm(0, rhythms[0].start if rhythms else record.duration, "sinus"))
            patient = header.stem.split("_")[1]
        elif database == "ltafdb-annotations" and record.has_signal:  # the same model from a whole copy
            record = record.replace(signal=None, leads=None, gaps=())
        elif (database, patient) == ("mitdb", "202"):  # cut from the same tape
            patient = "201"
        ectopics = marks.sample[np.isin(marks.symbol, _ECTOPIC_SYMBOLS)] / record.fs
        yield Labelled(database, patient, record.replace(rhythms=rhythms), ectopics)


def recorded_noise() -> list[Record]:
    """Electrode motion, muscle noise and baseline wander from the Noise Stress Test Database."""
    return [read_record(header, leads=[0, 1], stop=_NOISE_S) for header in selected_headers("nstdb")]


def noise_at(times: NDArray[np.float64], noises: Sequence[Record], rng: np.random.Generator) -> NDArray[np.float64]:
    """The samples at these seconds from a random place in a random lead of the recorded noise."""
    source = noises[int(rng.integers(len(noises)))]
    at = (times * source.fs).astype(int) + rng.integers(source.n_times)
    return np.take(source.signal[rng.integers(source.n_leads)], at, mode="wrap")
