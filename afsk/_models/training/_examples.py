"""Training rows for the rhythm model: each recording at several lengths, with fewer leads, retimed, and in noise."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from afsk._analysis import describe_beats, with_beats
from afsk._core import collect_notices
from afsk._engine import apply_to
from afsk._models.rhythm._reviewed import seconds_in, stretches_of
from afsk._models.training._rebuilt import rebuilt_strips
from afsk._models.training._recordings import HOSPITALS, Labelled, noise_at
from afsk.ecg import RHYTHM_COLUMNS, lowpass, rhythm_rows
from afsk.preprocessing import QRSTCanceller
from afsk.record import Record

_LENGTHS_S = (8.0, 10.0, 10.0, 15.0, 30.0, 30.0, 60.0)
_N_LEADS = (1, 2, 2, 3, 12)
_COPIES = {
    ("cinc2017", "AF"): 4,
    ("cinc2017", "noise"): 3,
    ("ludb", "AF"): 24,
    ("ludb", "flutter"): 8,
    ("ludb", "other"): 8,
    ("ludb", "sinus"): 3,
    **{(hospital, label): 4 for hospital in HOSPITALS for label in ("AF", "flutter", "other")},
}
_REBUILT = {"chapman": 6, "ptbxl": 6, "cinc2017": 1}  # copies of each kind, from each strip of AF
_TREMOR_HZ = (4.0, 8.0)
_TREMOR_MV = (0.01, 0.06)
# What the standard leads show of the right arm's, the left arm's and the left leg's electrode.
_LIMBS = np.c_[
    [[-1, -1, 0, 1, -0.5, -0.5], [1, 0, -1, -0.5, 1, -0.5], [0, 1, 1, -0.5, -0.5, 1]], np.full((3, 6), -1 / 3)
]
_NOISY_SHARE = 0.3
_PURE = 0.75  # A window needs this share of AF, or of other rhythms, to have a label.
_SNR_DB = (-9.0, 18.0)
_SPEEDS = (0.7, 1.3)
# In added noise a window keeps its label while its best lead is clear and nearly all beats are found. It is noise
# once that lead is drowned or many beats are wrong, and has no label in between.
_CLEAR_DB, _DROWNED_DB = 2.0, -3.0
_BEATS_KEPT = 0.93
_BEATS_LOST = 0.75
_BEAT_TOLERANCE_S = 0.1


class Example(NamedTuple):
    """A variant of a recording, with the spans (start, end) that give rows and their labels; "" is no label."""

    variant: str
    record: Record
    spans: NDArray[np.float64]
    labels: NDArray[np.str_]


def training_rows(recordings: Iterable[Labelled], noises: Sequence[Record]) -> pd.DataFrame:
    """The features of many windows, with `label`, `database`, `patient` and the `variant` of the recording."""
    features, about = [], []
    with collect_notices():
        for labelled in recordings:
            for variant, record, spans, labels in examples(labelled, noises):
                rows = rhythm_rows(describe_beats(record), spans)
                kept = (labels != "") & np.isfinite(rows[:, 0])
                features.append(rows[kept])
                about += [(label, labelled.database, labelled.patient, variant) for label in labels[kept]]
    table = pd.DataFrame(np.vstack(features), columns=RHYTHM_COLUMNS)
    return table.join(pd.DataFrame(about, columns=["label", "database", "patient", "variant"]))


def examples(labelled: Labelled, noises: Sequence[Record]) -> Iterator[Example]:
    """The variants of one recording. They depend on its name alone, not on which others are used."""
    rng = np.random.default_rng(zlib.crc32(labelled.record.name.encode()))
    return (_of_strip if labelled.record.beat_times is None else _of_holter)(labelled, noises, rng)


def _of_strip(labelled: Labelled, noises: Sequence[Record], rng: Generator) -> Iterator[Example]:
    """The strip as it is, and then changed; the rare rhythms more often."""
    record = with_beats(labelled.record)
    label = record.rhythms[0].name
    whole, labels = np.array([[0, record.duration]]), np.array([label])
    yield Example("whole", record, whole, labels)
    if rng.random() < 0.5 or label != "sinus":
        yield from _cancelled(record, whole, labels)
    for _ in range(_COPIES.get((labelled.database, label), 1)):
        part = _retimed(record.pick(rng.permutation(record.n_leads)[: rng.choice(_N_LEADS)].tolist()), rng)
        # A part of a noisy strip may be clean, so those lose little.
        length = min(part.duration * 0.8 if label == "noise" else rng.choice(_LENGTHS_S), part.duration)
        start = rng.uniform(0, part.duration - length)
        part = part.crop(start, start + length)
        spans = np.array([[0, part.duration]])
        if label != "noise" and rng.random() < _NOISY_SHARE:
            yield _in_noise(part, spans, labels, noises, rng)
        else:
            yield Example("part", part.replace(beat_times=None), spans, labels)
    if labelled.database in HOSPITALS:
        yield Example("tremor", _with_tremor(record, rng), whole, labels)
    if label == "AF" and labelled.database in _REBUILT:
        for rhythm, rebuilt in rebuilt_strips(record, _REBUILT[labelled.database], noises, rng):
            yield Example("rebuilt", rebuilt, whole, np.array([rhythm]))


def _of_holter(labelled: Labelled, noises: Sequence[Record], rng: Generator) -> Iterator[Example]:
    """Windows at random places, with the annotated beats and with detected ones."""
    record = labelled.record
    yield Example("annotated", record, *_windows(labelled, 60 if record.has_signal else 1000, rng))
    for leads in ([0, 1], [0], [1]) if record.has_signal else ():
        spans, labels = _windows(labelled, 60, rng)
        part = _retimed(record.pick(leads), rng)
        spans *= record.fs / part.fs
        detected = with_beats(part.replace(beat_times=None))
        yield Example("part", detected, spans, labels)
        yield _in_noise(part, spans, labels, noises, rng)
        if len(leads) > 1:
            yield from _cancelled(detected, spans, labels)


def _cancelled(record: Record, spans: NDArray[np.float64], labels: NDArray[np.str_]) -> Iterator[Example]:
    """The atrial signal, which is all that `screen` is given, unless there are no beats to cancel."""
    with suppress(ValueError):
        yield Example("cancelled", apply_to(QRSTCanceller(cache=False), record), spans, labels)


def _windows(labelled: Labelled, count: int, rng: Generator) -> tuple[NDArray[np.float64], NDArray[np.str_]]:
    """Spans and their labels. Half are drawn from AF and ectopic beats, which are the hard cases.

    Flutter gets no label: that of MIT-BIH is one patient's, and looks like that patient's AF.
    """
    record = labelled.record
    count = min(count, round(record.duration / 8))
    lengths = np.minimum(rng.choice(_LENGTHS_S, count), record.duration)
    middles = rng.uniform(0, record.duration, count)
    hard = np.r_[labelled.ectopics, [t for r in record.rhythms if r.name == "AF" for t in np.arange(r.start, r.end, 5)]]
    if len(hard):
        chosen = rng.choice(hard, min(count // 2, len(hard)), replace=False)
        middles[: len(chosen)] = chosen
    starts = np.clip(middles - lengths / 2, 0, record.duration - lengths)
    spans = np.c_[starts, starts + lengths]
    af, sinus, other = (
        seconds_in(stretches_of(record.rhythms, name), spans) / lengths for name in ("AF", "sinus", "other")
    )
    plain = (sinus > 0.99) & (np.diff(np.searchsorted(labelled.ectopics, spans))[:, 0] == 0)
    return spans, np.select([af >= _PURE, plain, sinus + other >= _PURE], ["AF", "sinus", "other"], "")


def _with_tremor(record: Record, rng: Generator) -> Record:
    """A 12-lead ECG with a simulated tremor on one limb, which must not pass for f-waves."""
    frequency = rng.uniform(*_TREMOR_HZ)
    spread = rng.uniform(0.2, 1)
    tremor = lowpass(rng.normal(size=(2, record.n_times)), record.fs, spread)
    angle = 2 * np.pi * frequency * np.arange(record.n_times) / record.fs
    tremor = (tremor[0] / tremor.std() + rng.uniform(0, 4)) * np.cos(angle) + tremor[1] / tremor.std() * np.sin(angle)
    tremor *= rng.uniform(*_TREMOR_MV) / tremor.std()
    return record.replace(signal=record.signal + np.outer(rng.choice(_LIMBS), tremor), beat_times=None)


def _retimed(record: Record, rng: Generator) -> Record:
    """The same samples played faster or slower."""
    speed = np.exp(rng.uniform(*np.log(_SPEEDS)))
    times = np.asarray(record.beat_times) / speed
    return Record(record.signal, record.fs * speed, beat_times=times[times < record.duration / speed - 0.01])


def _in_noise(
    record: Record, spans: NDArray[np.float64], labels: NDArray[np.str_], noises: Sequence[Record], rng: Generator
) -> Example:
    """The record once recorded noise is added, at a level that changes every minute."""
    clean = np.nan_to_num(record.signal)
    times = np.arange(record.n_times) / record.fs
    signal, levels_db = [], rng.uniform(*_SNR_DB, (len(clean), int(record.duration / 60) + 1))
    for lead, level_db in zip(clean, levels_db, strict=True):
        noise = noise_at(times, noises, rng)
        snr_db = level_db[(times / 60).astype(int)]
        signal.append(lead + noise * _size(lead, record.fs) / _size(noise, record.fs) * 10 ** (-snr_db / 20))
    noisy = with_beats(Record(np.array(signal), record.fs))
    agreement = _agreement(np.asarray(noisy.beat_times), np.asarray(record.beat_times), spans)
    first, last = levels_db.max(axis=0).take((spans.T / 60).astype(int), mode="clip")
    kept = (agreement >= _BEATS_KEPT) & (np.minimum(first, last) >= _CLEAR_DB)
    lost = (agreement < _BEATS_LOST) | (np.maximum(first, last) < _DROWNED_DB)
    labels = np.select([kept, lost], [labels, "noise"], "")
    return Example("noisy", noisy, spans, labels)


def _size(x: NDArray[np.float64], fs: float) -> float:
    """The RMS of the changes over 0.1 s, which slow wander hardly enters."""
    lag = round(0.1 * fs)
    return float(np.std(x[lag:] - x[:-lag])) + 1e-12


def _agreement(
    found: NDArray[np.float64], true: NDArray[np.float64], spans: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The F1 score of the beats in each span."""
    near = np.diff(np.searchsorted(found, true[:, None] + [-_BEAT_TOLERANCE_S, _BEAT_TOLERANCE_S]))[:, 0] > 0
    hits, n_found, n_true = (np.diff(np.searchsorted(times, spans))[:, 0] for times in (true[near], found, true))
    return 2 * hits / np.maximum(n_found + n_true, 1)
