"""Lead names, units and channels, as twelve-lead files and arrays bring them."""

import edfio
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils import Bunch

from afsk import LeadSelector, QRSTCanceller, Record, SpectralFeatures, read_record, write_record
from afsk.exceptions import AfskWarning
from afsk.io import record_info
from afsk.prediction import feature_table, predict_with_model, train_model
from afsk.record import Rhythm, as_array, as_records
from tests.io.files import dicom, dicom_group

EIGHT = ["I", "II", "V1", "V2", "V3", "V4", "V5", "V6"]


@pytest.fixture(scope="module")
def ecg(data_dir):
    return read_record(data_dir / "chapman" / "JS00001")


def as_csv(path, columns, fs=500):
    pd.DataFrame(columns).to_csv(path, index=False)
    return read_record(path, fs=fs)


@pytest.mark.parametrize("name", ["Lead II", "lead2", "DII", "D2", "MDC_ECG_LEAD_II", "ECG II"])
def test_a_lead_is_found_by_any_usual_name(ecg, tmp_path, name):
    as_csv(tmp_path / "a.csv", {"C1": ecg.signal[6], name: ecg.signal[1]})
    in_memory = Record(ecg.signal[[6, 1]], 500, leads=["C1", name])
    for asked, row in (("II", 1), (name, 1), ("V1", 6), ("c1", 6)):
        assert_allclose(read_record(tmp_path / "a.csv", fs=500, leads=asked).signal[0], ecg.signal[row])
        assert_allclose(LeadSelector(asked).transform([in_memory])[0].signal[0], ecg.signal[row])


def test_numbered_leads_are_no_limb_leads(ecg):
    with pytest.raises(ValueError, match="no lead 'II'"):
        Record(ecg.signal, 500).pick("II")


@pytest.mark.parametrize("lead", ["III", "aVR", "aVL", "aVF"])
def test_an_absent_limb_lead_is_derived(ecg, tmp_path, lead):
    eight, stored = ecg.pick(EIGHT), ecg.pick(lead)
    from_file = read_record(write_record(eight, tmp_path / "eight.hea"), leads=lead)
    for derived in (eight.pick(lead), from_file, LeadSelector(lead).transform([eight])[0]):
        assert derived.leads == (lead,)
        assert_allclose(derived.signal, stored.signal, atol=0.011)  # the cart rounds to 5 µV


def test_a_model_of_twelve_leads_runs_on_eight_with_other_names(data_dir):
    records = [read_record(path) for path in sorted((data_dir / "chapman").glob("*.hea"))[:16]]
    steps = make_pipeline(QRSTCanceller(), SpectralFeatures(measures="dominant_frequency"), LogisticRegression())
    exact = [record.pick(EIGHT).pick(list(record.leads)) for record in records]
    model = train_model(Bunch(records=exact, target=np.arange(16) % 2, groups=np.arange(16)), steps)
    names = ["DI", "DII", *(f"C{n}" for n in range(1, 7))]
    theirs = [record.pick(EIGHT).replace(leads=names) for record in records]
    pd.testing.assert_frame_equal(*(predict_with_model(X, model).select_dtypes("float") for X in (exact, theirs)))


def test_neurokits_table_gives_the_raw_ecg_alone(ecg, tmp_path):
    names = ["ECG_Clean", "ECG_Rate", "ECG_Quality", "ECG_R_Peaks", "ECG_P_Onsets", "ECG_Phase_Completion_Atrial"]
    others = dict(zip(names, np.random.default_rng(0).uniform(size=(6, 5000)), strict=True))
    assert as_csv(tmp_path / "a.csv", {"ECG_Raw": ecg.signal[1], **others}).leads == ("ECG_Raw",)


def test_an_unnamed_pressure_is_never_the_lead(data_dir):
    both = read_record(data_dir / "devices" / "ecg-kit.mat", leads=["ABP", "PPG", "II"], units="mV")
    (row,) = feature_table([both.signal], fs=both.fs).itertuples()
    assert row.lead == "lead2"
    assert "lead0 does not look like an ECG" in row.note


def test_an_edf_annotation_lasts_as_long_as_it_says(tmp_path):
    signal = edfio.EdfSignal(np.sin(np.arange(30_000.0)), 100, label="II", physical_dimension="mV")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(100, 60, "(AFIB")]).write(tmp_path / "a.edf")
    assert read_record(tmp_path / "a.edf").rhythms == (Rhythm(100, 160, "AFIB"),)


@pytest.mark.parametrize("field", ["ChannelOffset", "ChannelSampleSkew"])
def test_dicom_leads_that_start_late_are_named(tmp_path, field):
    with pytest.warns(AfskWarning, match=f"{field} for I, II"):
        read_record(dicom(tmp_path / "a.dcm", dicom_group(channel={field: 0.5})))


@pytest.mark.parametrize(("scale", "unit"), [(1e-3, "in V"), (1e3, "in uV")])
def test_an_array_in_another_unit_is_doubted(ecg, scale, unit):
    with pytest.warns(AfskWarning, match=f"probably not in mV.*{unit}"):
        Record(ecg.signal * scale, 500)
    with pytest.warns(AfskWarning, match="probably not in mV"):
        QRSTCanceller(fs=500).transform(ecg.signal[None] * scale)


@pytest.mark.filterwarnings("error::afsk.exceptions.AfskWarning")
def test_one_ecg_given_as_x_is_noticed_and_twelve_patients_are_not(ecg, data_dir):
    with pytest.warns(AfskWarning, match=r"taken for 12 records.*pass \[X\]"):
        as_records(ecg.signal, fs=500)
    patients = [read_record(path, leads="II").signal[0] for path in sorted((data_dir / "chapman").glob("*.hea"))[:12]]
    assert len(as_records(np.array(patients), fs=500)) == 12


def test_time_stamps_that_count_within_packets_give_way_to_the_rate(ecg, tmp_path):
    stamps = 1_600_000_000_000 + np.arange(5000) // 25 * 50 + np.arange(5000) % 25
    with pytest.warns(AfskWarning, match="fs=500 is used"):
        record = as_csv(tmp_path / "a.csv", {"timestamp": stamps, "ecg": ecg.signal[1]})
    assert record.fs == 500
    assert_allclose(record.signal[0], ecg.signal[1])


@pytest.fixture(scope="module")
def marked(ecg):
    marks = {"beat_times": [0.5, 1.2, 2.0], "beat_labels": ["N", "V", "A"], "rhythms": [Rhythm(1, 6, "AFIB")]}
    return Record(ecg.signal, 500, leads=ecg.leads, name="m", **marks)


def assert_same(record, other):
    assert (record.leads, record.fs, record.rhythms) == (other.leads, other.fs, other.rhythms)
    assert record.beat_labels.tolist() == ["N", "V", "A"]
    assert_allclose(record.beat_times, other.beat_times)
    assert_allclose(record.signal, other.signal, atol=1e-4)


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".mat"])
def test_files_keep_beat_labels(marked, tmp_path, suffix):
    assert_same(read_record(write_record(marked, tmp_path / f"m{suffix}")), marked)


def test_pandas_both_ways(marked):
    frame = marked.to_frame()
    assert frame.loc[0.002, "V1"] == marked.signal[6, 1]
    assert_same(Record.from_frame(frame), marked)
    assert_allclose(Record.from_frame(frame.loc[1:]).beat_times, [0.2, 1.0])
    theirs = pd.DataFrame({"time_ms": np.arange(5000) * 2, "Lead II (uV)": marked.signal[1] * 1000, "Resp": 1.0})
    record = Record.from_frame(theirs)
    assert (record.leads, record.fs) == (("II",), 500)
    assert_allclose(record.signal[0], marked.signal[1])
    with pytest.raises(ValueError, match="fs="):
        Record.from_frame(theirs[["Lead II (uV)"]])


def test_mne_both_ways(marked):
    pytest.importorskip("mne")
    raw = marked.to_mne()
    assert_allclose(raw.get_data(units="mV"), marked.signal)
    assert_same(Record.from_mne(raw), marked)
    later = Record.from_mne(raw.set_channel_types({"I": "eeg"}).crop(1))
    assert later.leads == marked.leads[1:]
    assert_allclose(later.beat_times, [0.2, 1.0])


def test_arrays_get_lead_names_and_records_are_stacked_by_them(ecg):
    records = as_records(np.array([ecg.signal] * 2), fs=500, lead_names=ecg.leads)
    assert_allclose(records[1].pick("V1").signal[0], ecg.signal[6])
    assert_allclose(as_array([records[0], ecg.pick(list(ecg.leads[::-1]))]), [ecg.signal] * 2)
    with pytest.raises(ValueError, match="use Crop and Resampler"):
        as_array([ecg, ecg.crop(0, 5)])


def test_an_index_beside_a_derived_lead_counts_the_files_own_channels(ecg, tmp_path):
    path = write_record(ecg.pick(EIGHT), tmp_path / "eight.hea")
    mixed = read_record(path, leads=[-1, "III", 0, "aVF"])
    assert mixed.leads == record_info(path, leads=[-1, "III", 0, "aVF"]).leads == ("V6", "III", "I", "aVF")
    assert_allclose(mixed.signal, ecg.pick(mixed.leads).signal, atol=0.011)
