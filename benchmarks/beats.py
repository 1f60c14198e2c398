"""Beat detection against reference labels, on clean and on spoilt recordings, beside the peers.

The detector's weights were chosen on the development patients. The others are held out.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
import pandas as pd
import wfdb
from scipy.ndimage import median_filter
from scipy.signal import resample_poly

from afsk import Record, detect_beats, read_record
from afsk.datasets import load_aftdb
from benchmarks.recordings import headers

TOLERANCE_S = 0.15
Detector = Callable[[Record], np.ndarray]


def ours(record: Record) -> np.ndarray:
    return detect_beats(record.signal, record.fs)


def count_matches(reference: np.ndarray, detected: np.ndarray, tolerance: float = TOLERANCE_S) -> int:
    """Pair the two sorted series of times one to one."""
    i = j = matches = 0
    while i < len(reference) and j < len(detected):
        if abs(reference[i] - detected[j]) <= tolerance:
            i, j, matches = i + 1, j + 1, matches + 1
        elif reference[i] < detected[j]:
            i += 1
        else:
            j += 1
    return matches


def score(detector: Detector, records: list[Record], labelled_part: bool = False) -> dict[str, float]:
    """Pooled over whole records, or from the first label to the last. No learning period or flutter is left out."""
    matches = labelled = detected = 0
    for record in records:
        times, labels = detector(record) / record.fs, record.beat_times
        if labelled_part:
            times = times[(times > labels[0] - TOLERANCE_S) & (times < labels[-1] + TOLERANCE_S)]
        matches += count_matches(labels, times)
        labelled, detected = labelled + len(labels), detected + len(times)
    return {"missed": labelled - matches, "false": detected - matches, "F1": 2 * matches / (labelled + detected)}


def with_labels(database: str) -> tuple[list[Record], list[bool]]:
    """A database's records with their reference beats, and whether each is a development record."""
    if database == "aftdb":
        data = load_aftdb(supplied_beats=True)
        development = sorted(set(data.groups), key=lambda group: (not group.startswith("ltafdb"), group))[::2]
        return list(data.records), [group in development for group in data.groups]
    stems = [header.with_suffix("") for header in headers(database)]
    records = [read_record(stem) for stem in stems]
    if database == "mitdb":
        return records, [int(stem.name) % 2 == 1 for stem in stems]
    if database == "cpsc2021":
        return records, [stem.name.split("_")[1] in ("0", "8", "35") for stem in stems]
    marks = [wfdb.rdann(str(stem), "ii") for stem in stems]  # LUDB labels each lead's waves
    beats = [mark.sample[np.equal(mark.symbol, "N")] for mark in marks]
    records = [record.replace(beat_times=at / record.fs) for record, at in zip(records, beats, strict=True)]
    return records, [int(stem.name) % 4 == 1 for stem in stems]


def _qrs_size(record: Record) -> np.ndarray:
    """Each lead's median QRS, peak to peak, as a column."""
    around = np.arange(-round(0.05 * record.fs), round(0.05 * record.fs))
    at = np.rint(record.beat_times[1:-1] * record.fs).astype(int)
    return np.median(np.ptp(record.signal[:, at[:, None] + around], axis=2), axis=1)[:, None]


@cache
def _noise(kind: str, fs: int) -> np.ndarray:
    """The first 15 minutes of a noise record."""
    source = wfdb.rdrecord(str(headers("nstdb")[0].with_name(kind)))
    return resample_poly(source.p_signal.T, fs, round(source.fs), axis=1)[:, : 900 * fs]


def with_noise(record: Record, kind: str, decibels: float, seed: int = 0) -> Record:
    """Add recorded noise. As in nstdb, the signal's power is that of a sine as high as the QRS."""
    n_times, second = record.signal.shape[1], round(record.fs)
    noise = _noise(kind, second)
    start = np.random.default_rng(seed).integers(noise.shape[1] - n_times)
    noise = noise[: len(record.signal), start : start + n_times]
    power = noise[:, : n_times // second * second].reshape(len(noise), -1, second).var(axis=2).mean(axis=1)
    gain = _qrs_size(record) / np.sqrt(8 * power[:, None] * 10 ** (decibels / 10))
    return record.replace(signal=record.signal + gain * noise)


def with_hum(record: Record, frequency: float) -> Record:
    """Add mains with twice the swing of the QRS."""
    hum = np.sin(2 * np.pi * frequency * np.arange(record.signal.shape[1]) / record.fs)
    return record.replace(signal=record.signal + _qrs_size(record) * hum)


def alternating(record: Record, share: float) -> Record:
    """Shrink every second QRS to a share of its height. The P and T waves stay as they are."""
    corners = record.beat_times[1::2, None] + [-0.11, -0.06, 0.06, 0.11]
    gain = np.interp(
        np.arange(record.signal.shape[1]) / record.fs, corners.ravel(), np.tile([1, share, share, 1], len(corners))
    )
    baseline = np.array([median_filter(lead, round(0.6 * record.fs)) for lead in record.signal])
    return record.replace(signal=baseline + gain * (record.signal - baseline))


def conditions() -> Iterator[tuple[str, list[Record], list[Record]]]:
    """A title, the development records and the held-out ones."""
    holters: tuple[list[Record], list[Record]] = [], []
    for database in ("mitdb", "cpsc2021", "aftdb", "ludb"):
        records, development = with_labels(database)
        halves = [[r for r, d in zip(records, development, strict=True) if d == wanted] for wanted in (True, False)]
        yield database, *halves
        if database in ("mitdb", "cpsc2021"):
            for excerpts, half in zip(holters, halves, strict=True):
                excerpts += [record.crop(stop=120) for record in half]
    spoilers: dict[str, Callable[[Record, int], Record]] = {
        "every second QRS at 0.3": lambda record, _: alternating(record, 0.3),
        "every second QRS at 0.2": lambda record, _: alternating(record, 0.2),
        "mains": lambda record, k: with_hum(record, (50.1, 59.9)[k % 2]),
        "electrode motion, 6 dB": lambda record, k: with_noise(record, "em", 6, k),
        "electrode motion, 0 dB": lambda record, k: with_noise(record, "em", 0, k),
        "muscle, 6 dB": lambda record, k: with_noise(record, "ma", 6, k),
        "muscle, 0 dB": lambda record, k: with_noise(record, "ma", 0, k),
    }
    for title, spoil in spoilers.items():
        yield title, *([spoil(record, k) for k, record in enumerate(half)] for half in holters)


def run() -> pd.DataFrame:
    """F1 in each condition: ours on each half and on all, and then on the first lead of the held-out half."""
    import neurokit2
    import sleepecg

    def neurokit(record: Record) -> np.ndarray:
        clean = neurokit2.ecg_clean(record.signal[0].copy(), int(record.fs))
        return neurokit2.ecg_peaks(clean, int(record.fs))[1]["ECG_R_Peaks"]

    table = {}
    for title, development, held_out in conditions():
        columns = {
            "all": (ours, development + held_out),
            "development": (ours, development),
            "held out": (ours, held_out),
            "first lead": (lambda record: detect_beats(record.signal[0], record.fs), held_out),
            "sleepecg": (lambda record: sleepecg.detect_heartbeats(record.signal[0], record.fs), held_out),
            "NeuroKit2": (neurokit, held_out),
        }
        table[title] = {name: score(*column, labelled_part=title == "ludb")["F1"] for name, column in columns.items()}
    return pd.DataFrame(table).T


if __name__ == "__main__":
    print(run().round(4).to_string())
