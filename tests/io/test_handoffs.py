"""What comes from pandas, MNE and wfdb. The ECG is simulated."""

import numpy as np
import pandas as pd
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from afsk import Record, RRFeatures
from afsk.datasets import make_af_cohort
from afsk.exceptions import AfskWarning, RecordError
from afsk.record import as_records

pytestmark = pytest.mark.filterwarnings("error::afsk.exceptions.AfskWarning")

SIGNAL = make_af_cohort(1, duration=30, fs=200).records[0].signal
ECG = Record(SIGNAL, 200, leads=["II", "V1"], beat_times=[1, 5, 11, 14.5, 25], rhythms=[(12, 28, "AFIB")])


@pytest.mark.parametrize(
    "change",
    [
        lambda part: part.reset_index(),
        lambda part: part.reset_index().reset_index(),
        lambda part: part.set_axis(pd.to_timedelta(part.index, unit="s")),
    ],
)
def test_a_part_of_a_frame_keeps_the_beats_of_its_seconds(change):
    record = Record.from_frame(change(ECG.to_frame().loc[10:20]))
    assert (record.fs, record.leads, record.rhythms[0].start) == (200, ("II", "V1"), 2)
    assert_array_equal(record.signal, SIGNAL[:, 2000:4001])
    assert_allclose(record.beat_times, [1, 4.5])


def test_a_part_without_its_times_has_no_beats():
    with pytest.warns(AfskWarning, match="beats and rhythms are left out"):
        record = Record.from_frame(ECG.to_frame().loc[10:20].reset_index(drop=True))
    assert (record.beat_times, record.rhythms) == (None, ())
    assert_array_equal(Record.from_frame(ECG.to_frame().reset_index(drop=True)).beat_times, ECG.beat_times)


def test_a_timedelta_index_gives_the_rate():
    frame = pd.DataFrame({"II": SIGNAL[0]}, index=pd.to_timedelta(np.arange(6000) * 5, unit="ms"))
    assert Record.from_frame(frame) == Record(SIGNAL[0], 200, leads=["II"])


def test_rows_that_were_dropped_from_a_frame_are_told():
    with pytest.warns(AfskWarning, match="index skips rows"):
        Record.from_frame(pd.DataFrame({"II": SIGNAL[0]}).drop(range(100, 900)), fs=200)


def test_no_interval_spans_a_join_of_mne_recordings():
    mne = pytest.importorskip("mne")
    parts = [Record(SIGNAL, 200, leads=ECG.leads).crop(0, 10).to_mne() for _ in range(3)]
    usable = Record.from_mne(mne.concatenate_raws(parts, verbose="error")).usable
    assert not usable[:, [2000, 4000]].any()
    assert usable.mean() > 0.99


def test_a_bad_mne_channel_is_left_out_unless_it_is_asked_for():
    pytest.importorskip("mne")
    raw = ECG.to_mne()
    raw.info["bads"] = ["II"]
    with pytest.warns(AfskWarning, match=r"\['II'\] are marked as bad"):
        assert as_records([raw])[0].leads == ("V1",)
    assert_allclose(Record.from_mne(raw, leads="II").signal, SIGNAL[:1])


def test_mne_epochs_are_refused_with_a_remedy_that_works():
    mne = pytest.importorskip("mne")
    epochs = mne.make_fixed_length_epochs(ECG.to_mne(), 10, preload=True, verbose="error")
    for take in (Record.from_mne, RRFeatures(fs=200).transform):
        with pytest.raises(TypeError, match=r"as_records\(epochs.get_data\('ecg', units='mV'\)"):
            take(epochs)
    assert_allclose(
        as_records(epochs.get_data("ecg", units="mV"), epochs.info["sfreq"])[1].signal, SIGNAL[:, 2000:4000]
    )


def test_what_rdrecord_returns_is_an_item_of_x(tmp_path):
    samples = np.column_stack([SIGNAL.T * 1000, np.linspace(80, 120, 6000)])
    wfdb.wrsamp("w", 200, ["uV", "uV", "mmHg"], ["II", "V1", "ABP"], samples, fmt=["16"] * 3, write_dir=tmp_path)
    theirs = wfdb.rdrecord(tmp_path / "w")
    for X in (theirs, [theirs], pd.DataFrame({"ecg": [theirs]}), [wfdb.rdrecord(tmp_path / "w", smooth_frames=False)]):
        (record,) = as_records(X)
        assert (record.name, record.fs, record.leads) == ("w", 200, ("II", "V1"))
        assert_allclose(record.signal, SIGNAL, atol=1e-4)
    step = RRFeatures(measures="rr_mean_ms")
    assert_allclose(step.transform([theirs]), step.transform([tmp_path / "w"]))
    with pytest.raises(RecordError, match="no physical samples; give its path"):
        as_records([wfdb.rdrecord(tmp_path / "w", physical=False)])
