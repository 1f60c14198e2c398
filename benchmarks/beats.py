"""Beat detection against the cardiologists' labels of the MIT-BIH Arrhythmia Database, beside the peers."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from afsk import Record, detect_beats, read_record
from benchmarks.recordings import headers

TOLERANCE_S = 0.15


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


def score(detector: Callable[[Record], np.ndarray], records: list[Record]) -> dict[str, float]:
    """Pooled over whole records: no learning period or flutter episode is left out."""
    found = [detector(record) / record.fs for record in records]
    matches = sum(count_matches(r.beat_times, times) for r, times in zip(records, found, strict=True))
    labelled, detected = sum(len(r.beat_times) for r in records), sum(map(len, found))
    return {
        "missed": labelled - matches,
        "false": detected - matches,
        "F1": 2 * matches / (labelled + detected),
    }


def run() -> pd.DataFrame:
    import neurokit2
    import sleepecg

    def neurokit(record: Record) -> np.ndarray:
        clean = neurokit2.ecg_clean(record.signal[0].copy(), int(record.fs))
        return neurokit2.ecg_peaks(clean, int(record.fs))[1]["ECG_R_Peaks"]

    detectors = {
        "afsk, both leads": lambda record: detect_beats(record.signal, record.fs),
        "afsk, first lead": lambda record: detect_beats(record.signal[0], record.fs),
        "sleepecg, first lead": lambda record: sleepecg.detect_heartbeats(record.signal[0], record.fs),
        "NeuroKit2, first lead": neurokit,
    }
    records = [read_record(header) for header in headers("mitdb")]
    return pd.DataFrame([{"detector": name, **score(detector, records)} for name, detector in detectors.items()])


if __name__ == "__main__":
    print(run().round(4).to_string(index=False))
