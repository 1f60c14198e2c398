"""A record passes each stage of the canceller once, and a long one in little memory."""

import sys
import tracemalloc
from collections import Counter

import numpy as np
import pytest

from afsk import QRSTCanceller, Record
from afsk.datasets import make_af_cohort
from afsk.ecg import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
ONCE = ("scan", "find_beats", "find_lines", "sort_and_align", "wave_limits", "lead_quality")


def troubled(fs, repeats=1):
    """Simulated AF with a gap, and with hum in its first lead."""
    signal = np.tile(make_af_cohort(1, fs=fs, mains=0).records[0].signal, repeats)
    signal[0] += 0.2 * np.sin(2 * np.pi * 50 / fs * np.arange(signal.shape[1]))
    signal[:, 20 * fs : 22 * fs] = np.nan
    return Record(signal, fs)


def stages(record, method):
    """How often each function of afsk was called, and how often each band was filtered."""
    calls, bands = Counter(), Counter()

    def count(frame, event, _):
        if event == "call" and frame.f_globals.get("__name__", "").startswith("afsk."):
            calls[frame.f_code.co_name] += 1
            if frame.f_code.co_name == "band_pass":
                bands[frame.f_locals["band"]] += 1

    canceller, before = QRSTCanceller(method, cache=False), sys.getprofile()
    canceller.transform([record])  # compiling is slow under a profiler
    sys.setprofile(count)
    try:
        canceller.transform([record])
    finally:
        sys.setprofile(before)
    return calls, bands


@pytest.mark.parametrize(("method", "fs"), [*((method, 128) for method in METHODS), ("adaptive", 250)])
def test_each_stage_runs_once(method, fs):
    record = troubled(fs)
    calls, bands = stages(record, method)
    assert {stage: calls[stage] for stage in ONCE} == dict.fromkeys(ONCE, 1)
    assert calls["find_gaps"] == record.n_leads
    # One filter each: for the hum, the classes, the templates, the result and its residue. Two judge the f-waves.
    assert list(bands.values()) == [1] * 7


def test_supplied_beats_are_checked_once_and_not_detected_again_for_the_mains():
    record = troubled(128)
    calls, _ = stages(record.replace(beat_times=QRSTCanceller().transform([record])[0].beat_times), "adaptive")
    assert (calls["_check_places"], calls["find_beats"], calls["_track"]) == (1, 1, 1)


@pytest.mark.parametrize(("fs", "leads"), [(128, [0]), (250, [0, 1])])
def test_a_long_record_needs_three_times_its_size(fs, leads):
    canceller, record = QRSTCanceller(cache=False), troubled(fs, repeats=144 // len(leads) ** 2).pick(leads)
    canceller.transform([record.crop(0, 200)])
    tracemalloc.start()
    try:
        canceller.transform([record])
        assert tracemalloc.get_traced_memory()[1] < 3 * record.signal.nbytes
    finally:
        tracemalloc.stop()
