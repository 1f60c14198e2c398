"""Files that can be read in two ways, and files from the field."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from afsk import QRSTCanceller, Record, RRFeatures, SpatialFeatures, read_record, write_record
from afsk.datasets import load_cohort, make_af_cohort
from afsk.exceptions import AfskWarning, RecordError
from afsk.io import iter_windows, record_info
from afsk.prediction import feature_table
from afsk.record import as_records
from tests.io.files import ishne

pytestmark = pytest.mark.filterwarnings("error::afsk.exceptions.AfskWarning")

RR = np.random.default_rng(0).uniform(0.45, 1.1, 120).round(3)
ECG = make_af_cohort(1, duration=10, fs=200).records[0].signal
TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(top="", **columns):
    Path("a.csv").write_text(top + pd.DataFrame(columns).to_csv(index=False))
    return "a.csv"


def test_cardiosoft_gives_its_strip(data_dir):
    record = read_record(data_dir / "field/cardiosoft.xml")
    assert (record.fs, record.leads, record.n_times) == (500, tuple(TWELVE), 5000)
    assert_allclose(record.signal[0, :3], [0.105, 0.105, 0.100])
    assert np.diff(QRSTCanceller().transform([record])[0].beat_times).mean() == pytest.approx(0.804, abs=0.003)
    assert "SMITH" not in str(record.metadata)


def test_cardiosoft_without_a_strip_or_with_entities_is_refused():
    Path("a.xml").write_text("<CardiologyXML><MedianSamples><WaveformData/></MedianSamples></CardiologyXML>")
    with pytest.raises(RecordError, match="0 rhythm strips"):
        read_record("a.xml")
    Path("a.xml").write_text('<!DOCTYPE a [<!ENTITY b "c">]><CardiologyXML>&b;</CardiologyXML>')
    with pytest.raises(RecordError, match="not valid GE CardioSoft"):
        read_record("a.xml")


def test_a_wrong_rate_is_overruled_in_python_and_in_a_command(data_dir, afsk):
    path = data_dir / "field/digitised-print.xml"
    assert record_info(path, true_fs=500).duration == 10
    assert load_cohort(pd.DataFrame({"file": [path], "label": "a"}), true_fs=500).records[0].duration == 10
    assert "--true-fs 500" in afsk("features", str(path), "--fs", "500").err
    assert afsk("features", str(path), "--true-fs", "500", "--out", "t.csv").code == 0
    row = pd.read_csv("t.csv").iloc[0]
    assert (row["status"], np.isnan(row["components_95"])) == ("ok", True)
    assert row["rr_mean_ms"] > 0


@pytest.mark.parametrize("name", ["a.hea", "a.edf", "a.mat", "a.csv"])
def test_marks_stay_on_their_samples_at_the_true_rate(name):
    write_record(Record(ECG, 400, leads=["II", "V1"], beat_times=[1, 2], rhythms=[(1, 3, "AFIB")]), name)
    record = read_record(name, true_fs=200, start=1)
    assert record.fs == 200
    assert_allclose(record.signal, ECG[:, 200:], atol=1e-3)
    if name != "a.csv":
        assert (record.beat_times.tolist(), record.rhythms) == ([1, 3], ((1, 5, "AFIB"),))


def test_the_cut_holter_from_the_field(data_dir):
    with pytest.raises(RecordError, match=r"stop=1500.*--stop 1500"):
        read_record(data_dir / "field/cut-short.ecg")
    record = read_record(data_dir / "field/cut-short.ecg", stop=1500)
    assert (record.fs, record.leads, record.duration) == (200, ("X", "Y", "Z"), 1500)


@pytest.mark.parametrize(
    "command",
    [
        "features c0.ecg",
        "features c0.ecg --window 30",
        "predict c0.ecg",
        "episodes c0.ecg",
        "extract c0.ecg --out atrial",
        "cohort c0.ecg --task rhythm --duration 10 --out segments.csv",
        "report c0.ecg",
        "evaluate labels.csv",
        "train labels.csv --out model.afsk",
    ],
)
def test_the_remedy_for_a_cut_file_exists_in_each_command(afsk, command):
    for number, record in enumerate(make_af_cohort(6 if "labels" in command else 1, duration=60, fs=200).records):
        ishne(Path(f"c{number}.ecg"), np.rint(record.signal * 400).astype("<i2"), announced=1_000_001)
    Path("labels.csv").write_text("file,label\n" + "".join(f"c{n}.ecg,{'NT'[n % 2]}\n" for n in range(6)))
    refused = afsk(*command.split())
    assert refused.code == 1
    assert "--stop 60" in refused.err + refused.out
    done = afsk(*command.split(), "--stop", "60")
    assert done.code == 0, done.err


def test_the_remedy_for_a_cut_file_exists_in_load_cohort():
    ishne(Path("c.ecg"), announced=1_000_001)
    labels = pd.DataFrame({"file": "c.ecg", "label": ["a", "b"], "start": [None, 2]})
    assert [record.duration for record in load_cohort(labels, stop=7.5).records] == [7.5, 5.5]


def test_polar_and_withings_files_are_refused_by_name(data_dir):
    with pytest.raises(RecordError, match="Polar HRM"):
        read_record(data_dir / "field/polar.hrm")
    cells = {"date": ["2020-01-01 10:00:00"] * 3, "type": 1, "frequency": 300, "duration": 30, "wearposition": 1}
    with pytest.raises(RecordError, match="Withings"):
        read_record(table(**cells, signal="[1,2,3]"), fs=300)


def test_openbci_text_needs_its_leads_named():
    rows = (f"{n % 256}, {1000 * a:.2f}, {1000 * b:.2f}, 0.010, 0.020, 0.990\n" for n, (a, b) in enumerate(ECG.T))
    Path("a.txt").write_text("%OpenBCI Raw EEG Data\n%Sample Rate = 200.0 Hz\n%\n" + "".join(rows))
    with pytest.raises(RecordError, match=r"OpenBCI.*--leads, --units uV"):
        read_record("a.txt")
    assert_allclose(read_record("a.txt", leads=[0, 1], units="uV").signal, ECG, atol=1e-5)


@pytest.mark.parametrize("lost", [2, 6, 100])
@pytest.mark.parametrize("stamp", ["end", "start", "whole seconds", "array"])
def test_intervals_follow_the_clock_over_a_dropout(lost, stamp):
    ends = RR.cumsum() + lost * (np.arange(120) >= 60)
    clock = {"start": ends - RR, "whole seconds": np.floor(ends)}.get(stamp, ends).round(3)
    np.savez("a.npz", time=clock, rr=RR)
    path = "a.npz" if stamp == "array" else table(time_s=clock, rr_ms=RR * 1000)
    with pytest.warns(AfskWarning, match="beats are missing"):
        record = read_record(path)
    assert_allclose(np.delete(record.beat_times, [0, 61]), ends, atol=1 if stamp == "whole seconds" else 1e-6)
    assert len(record.gaps) == 1
    assert RRFeatures(measures="rr_mean_ms").transform([record]).item() == pytest.approx(RR.mean() * 1000)
    with pytest.warns(AfskWarning, match="beats are missing"):
        ((_, window),) = iter_windows(path, 1000, start=10)
    assert window.gaps[0].start == pytest.approx(ends[59] - 10, abs=0.01)


def test_intervals_with_thousands_separators_or_an_unread_clock_are_told():
    with pytest.raises(RecordError, match="thousands"):
        read_record(table(rr_ms=[f"{value:,.0f}" for value in RR * 1000]))
    with pytest.warns(AfskWarning, match="not checked for gaps"):
        read_record(table(time=[f"{time:.3f} s" for time in RR.cumsum()], rr_ms=RR * 1000))


def test_stamps_that_come_late_make_no_gap():
    late = np.random.default_rng(1).exponential(0.1, 120) + 3 * (np.arange(120) == 50)
    record = read_record(table(time_s=np.maximum.accumulate(RR.cumsum() + late).round(3), rr_ms=RR * 1000))
    assert_allclose(np.diff(record.beat_times), RR)


@pytest.mark.parametrize("rate", [1, 2, 4])
def test_resampled_intervals_are_refused(rate):
    times = np.arange(0, 90, 1 / rate)
    values = np.interp(times, RR.cumsum(), RR * 1000).round(1)
    np.savez("a.npz", time_s=times, rr=values)
    for path in ("a.npz", table(time_s=times, rr_ms=values)):
        with pytest.raises(RecordError, match="resampled"):
            read_record(path)
    with pytest.raises(RecordError, match="resampled"):
        read_record(table(rr_ms=values), fs=rate)


def test_resampled_intervals_without_a_clock_bring_a_warning():
    with pytest.warns(AfskWarning, match="as smooth as a resampled series"):
        read_record(table(rr=np.interp(np.arange(0, 90, 0.25), RR.cumsum(), RR)))


@pytest.fixture(scope="module")
def twelve(data_dir):
    return read_record(data_dir / "chapman/JS00001")


def test_twelve_leads_without_names_bring_a_warning():
    atrial = QRSTCanceller().transform(make_af_cohort(1, duration=10, fs=200, n_leads=12).records)
    with pytest.warns(AfskWarning, match="lack standard names"):
        SpatialFeatures(min_quality=0).transform([Record(atrial[0].signal, 200)])


@pytest.mark.parametrize("blank", [np.nan, 0])
def test_a_print_of_six_by_two_leaves_only_spatial_columns_empty(twelve, blank):
    signal = twelve.signal.copy()
    signal[:6, 2500:] = signal[6:, :2500] = blank
    rows = feature_table([twelve.replace(signal=signal)], per_lead=True)
    assert (rows["lead"].tolist(), set(rows["status"])) == (TWELVE, {"ok"})
    assert rows["total_power"].notna().all()
    assert rows["components_95"].isna().all()
    assert rows["note"].str.contains("recorded at the same time").all()


@pytest.mark.parametrize("family", ["SpectralFeatures", "AtrialFeatures", "RRFeatures", "SpatialFeatures"])
def test_a_family_that_fails_leaves_only_its_own_columns_empty(twelve, monkeypatch, family):
    import afsk

    def fail(self, record):
        raise ValueError("it is out of order")

    whole, broken = feature_table([twelve]).iloc[0], getattr(afsk, family)
    monkeypatch.setattr(broken, "_run", fail)
    row, own = feature_table([twelve]).iloc[0], list(broken().get_feature_names_out())
    assert row[own].isna().all()
    assert whole[own].notna().any()
    assert f"left empty: {family}: it is out of order" in row["note"]
    pd.testing.assert_series_equal(row.drop([*own, "note"]), whole.drop([*own, "note"]))


@pytest.mark.parametrize(
    ("beside", "warning"),
    [
        ({"fs": 200, "resp": {"fs": 25}}, r"rates \[200.0, 25.0\], and 200 Hz is taken"),
        ({"fs": 200, "gain": 2}, "gain is not applied"),
        ({"fs": 200, "units": ["mV", "uV", "uV"]}, "3 units for 2 channels"),
        ({"fs": 200, "beat_times": [1, 2], "beat_labels": ["V"]}, "beat_labels do not fit"),
    ],
)
def test_a_variable_that_is_passed_over_is_named(beside, warning):
    savemat("a.mat", {"ecg": ECG, **beside})
    with pytest.warns(AfskWarning, match=warning):
        assert_array_equal(read_record("a.mat").signal, ECG)


def test_a_choice_among_columns_or_units_is_told():
    with pytest.warns(AfskWarning, match="taken from 'rr'"):
        read_record(table(rr=RR, nn=RR[::-1]))
    with pytest.warns(AfskWarning, match=r"units \['uV', 'mV'\], and the last is taken"):
        read_record(table("# Unit: uV\n# Unit: mV\n", II=ECG[0]), fs=200)
    with pytest.warns(AfskWarning, match="called '1' has the index 0"):
        read_record(table(time_s=np.arange(2000) / 200, **{"1": ECG[0], "2": ECG[1]}), leads=1)


def test_names_that_contradict_a_records_own_are_told():
    with pytest.warns(AfskWarning, match="V1 as II, II as V1"):
        read_record(table(V1=ECG[0], II=ECG[1]), fs=200, lead_names=["II", "V1"])
    with pytest.warns(AfskWarning, match="V1 as II"):
        as_records([Record(ECG[0], 200, leads=["V1"])], lead_names=["II"])
