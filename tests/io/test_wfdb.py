import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from afsk.exceptions import AfskWarning, RecordError
from afsk.io import read_record, record_info, source_files, write_rhythms
from afsk.record import Rhythm

pytestmark = pytest.mark.filterwarnings("error::afsk.exceptions.AfskWarning")

DIGITS = np.random.default_rng(0).integers(-400, 400, (1000, 2))
SIGNAL = DIGITS.T / 200


def write(folder, name="rec", fmt="16", digits=DIGITS, names=("II", "V1"), units="mV", gain=200):
    n = len(names)
    scaling = {"fmt": [fmt] * n, "adc_gain": [gain] * n, "baseline": [0] * n}
    wfdb.wrsamp(name, 100, [units] * n, list(names), d_signal=digits, write_dir=str(folder), **scaling)
    return folder / name


def annotate(folder, extension, marks):
    samples, symbols, notes = zip(*marks, strict=True)
    wfdb.wrann("rec", extension, np.array(samples), list(symbols), aux_note=list(notes), write_dir=str(folder))


def resolution(fs):
    return b"\0\x58\x17\xfc## time resolution: %d\0" % fs


def edit(header, old, new, encoding="utf-8"):
    header.write_bytes(header.read_text().replace(old, new).encode(encoding))


@pytest.mark.parametrize("fmt", ["16", "212", "516"])
def test_every_spelling_and_format_gives_one_record(tmp_path, fmt):
    (folder := tmp_path / "ward [3] é").mkdir()
    stem = write(folder, fmt=fmt)
    edit(folder / "rec.hea", "\n", "\r\n")
    records = [read_record(path) for path in (stem, str(stem), f"{stem}.hea", f"{stem}.dat")]
    assert len(set(records)) == 1
    assert (records[0].name, records[0].fs, records[0].leads) == ("rec", 100, ("II", "V1"))
    assert_array_equal(records[0].signal, SIGNAL)
    assert_array_equal(read_record(stem, start=1.01, stop=-2).signal, SIGNAL[:, 101:800])


def test_mat(tmp_path):
    savemat(tmp_path / "rec.mat", {"val": DIGITS.T.astype(np.int16)}, format="4")
    lines = [f"rec.mat 16+24 200/mV 16 0 0 0 0 {lead}\n" for lead in ("II", "V1")]
    (tmp_path / "rec.hea").write_text("rec 2 100 1000\n" + "".join(lines))
    assert_array_equal(read_record(tmp_path / "rec.mat").signal, SIGNAL)


def test_header_without_a_length(tmp_path):
    stem = write(tmp_path)
    edit(tmp_path / "rec.hea", "100 1000", "100")
    assert_array_equal(read_record(stem, start=2, stop=3).signal, SIGNAL[:, 200:300])


@pytest.mark.parametrize("start", ["2014-05-08 05:05:15", "1989", "12:00:00 1989", "05-Feb-2020 11:39:16"])
def test_a_date_in_another_form_is_ignored(tmp_path, start):
    stem = write(tmp_path)
    edit(tmp_path / "rec.hea", "100 1000", f"100 1000 {start}")
    with pytest.warns(AfskWarning, match="date"):
        assert_array_equal(read_record(stem).signal, SIGNAL)


def test_exponents_a_length_of_zero_and_further_lines(tmp_path):
    stem = write(tmp_path)
    lines = "".join(f"rec.dat 16 2E2 16 0 0 0 0 {lead}\n" for lead in ("II", "V1", "V2"))
    (tmp_path / "rec.hea").write_text("rec 2 3.6e2/10(0) 0 5:05:15 1/05/2000\n" + lines)
    with pytest.warns(AfskWarning, match="further lines"):
        record = read_record(stem)
    assert (record.fs, record.leads) == (360, ("II", "V1"))
    assert_array_equal(record.signal, SIGNAL)


@given(
    fmt=st.sampled_from([8, 16, 24, 32, 61, 80, 160, 212, 310, 311]),
    per_frame=st.lists(st.integers(1, 3), min_size=1, max_size=3),
    offset=st.integers(0, 5),
    first=st.integers(0, 20),
    seed=st.integers(0, 99),
)
def test_any_bytes_decode_as_in_the_wfdb_package(tmp_path_factory, fmt, per_frame, offset, first, seed):
    folder = tmp_path_factory.getbasetemp()
    words = np.random.default_rng(seed).integers(2**30 if fmt == 311 else 2**32, size=300)  # 311 leaves 2 bits unused
    (folder / "any.dat").write_bytes(bytes(offset) + words.astype("<u4").tobytes())
    lines = [f"any.dat {fmt}x{count}+{offset} 80(3)/mV 12 7 5 0 0 V1\n" for count in per_frame]
    (folder / "any.hea").write_text(f"any {len(lines)} 1 30\n" + "".join(lines))
    for row, expected in enumerate(wfdb.rdrecord(str(folder / "any"), smooth_frames=False).e_p_signal):
        found = read_record(folder / "any", leads=row, start=first / per_frame[row])
        assert_array_equal(found.signal[0], expected[first:])


def test_a_skewed_signal(tmp_path):
    stem = write(tmp_path)
    (tmp_path / "rec.hea").write_text("rec 2 100 1000\nrec.dat 16 200\nrec.dat 16:3 200\n")
    assert_array_equal(read_record(stem).signal, wfdb.rdrecord(str(stem)).p_signal.T)


def test_segments_with_a_hole_a_missing_lead_and_another_unit(tmp_path):
    write(tmp_path, "a", digits=DIGITS[:400])
    write(tmp_path, "b", digits=DIGITS[500:, 1:], names=["V1"], units="uV", gain=0.2)
    layout = "".join(f"~ 0 200/mV 16 0 0 0 0 {lead}\n" for lead in ("II", "V1"))
    (tmp_path / "layout.hea").write_text("layout 2 100 0\n" + layout)
    (tmp_path / "rec.hea").write_text("rec/4 2 100 1000\nlayout 0\na 400\n~ 100\nb 500\n")
    expected = SIGNAL.copy()
    expected[0, 400:] = expected[1, 400:500] = np.nan
    assert_allclose(read_record(tmp_path / "rec").signal, expected)
    assert_allclose(read_record(tmp_path / "rec", start=3.5, stop=6).signal, expected[:, 350:600])


@pytest.mark.parametrize(
    ("unit", "encoding", "scale"),
    [
        ("/V", "ascii", 1e3),
        ("/uV", "ascii", 1e-3),
        ("/µV", "utf-8", 1e-3),
        ("/µV", "latin-1", 1e-3),
        ("", "ascii", 1),
    ],
)
def test_units(tmp_path, unit, encoding, scale):
    stem = write(tmp_path)
    edit(tmp_path / "rec.hea", "/mV", unit, encoding)
    assert_allclose(read_record(stem).signal, SIGNAL * scale)


def test_unknown_units_warn_and_can_be_overridden(tmp_path):
    stem = write(tmp_path, units="adu")
    with pytest.warns(AfskWarning, match="'adu'.*units="):
        assert_array_equal(read_record(stem).signal, SIGNAL)
    assert_allclose(read_record(stem, units="uV").signal, SIGNAL / 1000)


def test_only_beats_count_and_rhythms_come_apart(tmp_path):
    stem = write(tmp_path)
    marks = [
        (50, "+", "(AFIB\0"),
        (100, "N", ""),
        (300, "V", ""),
        (350, "~", ""),
        (400, "+", "(N"),
        (500, "N", ""),
    ]
    annotate(tmp_path, "atr", marks)
    annotate(tmp_path, "qrs", [(110, "N", "")])
    record = read_record(stem)
    assert_array_equal(np.diff(record.beat_times) * 100, [200, 200])
    assert record.rhythms == (Rhythm(0.5, 4, "AFIB"), Rhythm(4, 10, "N"))
    assert read_record(stem, start=2, stop=5) == record.crop(2, 5)
    assert read_record(stem, annotations="qrs").beat_times.tolist() == [1.1]
    assert read_record(stem, annotations=None).beat_times is None
    with pytest.raises(RecordError, match=r"rec\.ecg"):
        read_record(stem, annotations="ecg")

    annotate(tmp_path, "atr", marks[:1])
    record = read_record(stem)
    assert (record.beat_times.tolist(), record.rhythms) == ([1.1], (Rhythm(0.5, 10, "AFIB"),))


def test_a_closed_rhythm_leaves_unlabelled_time(tmp_path):
    stem = write(tmp_path)
    annotate(tmp_path, "atr", [(0, "+", "(AFIB"), (200, "+", ")"), (500, "+", "(AFIB"), (700, "+", "(N")])
    assert read_record(stem).rhythms == (Rhythm(0, 2, "AFIB"), Rhythm(5, 7, "AFIB"), Rhythm(7, 10, "N"))


def test_repeated_and_unknown_notes_on_top(tmp_path):
    stem = write(tmp_path)
    beat_at_100 = b"\x64\x04"
    (tmp_path / "rec.atr").write_bytes(2 * resolution(200) + b"\0\x58\x06\xfc## odd" + beat_at_100 + b"\0\0")
    assert read_record(stem).beat_times.tolist() == [0.5]


def test_written_rhythms_read_back(tmp_path):
    (tmp_path / "rec.hea").write_text("rec 0 128 12800000\n")
    rhythms = (Rhythm(0, 200, "AFIB"), Rhythm(200, 300.5, "N"), Rhythm(80000, 90000, "AFIB"))
    write_rhythms(tmp_path / "rec.af", rhythms, 128, source="rec")
    assert read_record(tmp_path / "rec", annotations="af").rhythms == rhythms
    marks = wfdb.rdann(str(tmp_path / "rec"), "af")
    assert (marks.sample / marks.fs).tolist() == [0, 200, 300.5, 80000, 90000]
    assert marks.aux_note == ["(AFIB", "(N", ")", "(AFIB", ")"]
    write_rhythms(tmp_path / "rec.af", [], 128, source="rec")
    assert len(wfdb.rdann(str(tmp_path / "rec"), "af").sample) == 0


def test_source_files(tmp_path):
    write(tmp_path, "a")
    (tmp_path / "rec.hea").write_text("rec/2 2 100 1100\na 1000\n~ 100\n")
    for name in ("rec.qrs", "rec.ecg", "lab.txt", "lab.inf"):
        (tmp_path / name).touch()
    assert [file.name for file in source_files(tmp_path / "rec")] == ["rec.hea", "a.hea", "a.dat", "rec.qrs"]
    assert source_files(tmp_path / "rec", "ecg")[-1].name == "rec.ecg"
    assert [file.name for file in source_files(tmp_path / "lab.txt")] == ["lab.txt", "lab.inf"]
    assert source_files(tmp_path / "absent.edf") == [tmp_path / "absent.edf"]


def test_annotations_that_were_edited_are_read_anew(tmp_path):
    stem = write(tmp_path)
    annotate(tmp_path, "atr", [(100, "N", ""), (700, "N", "")])
    assert read_record(stem, start=5).beat_times.tolist() == [2]
    annotate(tmp_path, "atr", [(100, "N", ""), (600, "N", ""), (800, "N", "")])
    assert read_record(stem, start=5).beat_times.tolist() == [1, 3]


def test_no_signal_file(tmp_path):
    stem = write(tmp_path)
    (tmp_path / "rec.dat").unlink()
    with pytest.raises(RecordError, match=r"'rec'.*rec\.dat is missing"):
        read_record(stem)
    annotate(tmp_path, "atr", [(100, "N", ""), (300, "N", "")])
    assert not read_record(stem).has_signal
    assert record_info(stem).duration == 10
    with pytest.raises(RecordError, match=r"annotations in rec\.atr cannot stand in"):
        read_record(stem, annotations=None)
    (tmp_path / "rec.hea").write_text("rec 0 100\n")
    assert read_record(stem).beat_times.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("rec.dat", b"\0" * 100, "cut short"),
        ("rec.hea", b"<html>Not found</html>", "not WFDB"),
        ("rec.hea", b"", "empty"),
        ("rec.hea", b"rec 2 100 1000\nrec.dat 16\n", "announces 2 signals"),
        ("rec.hea", b"rec 100000 100 1000\n", "limit is 512"),
        ("rec.hea", b"rec 1 100 999999999999\nrec.dat 16\n", "limit is 62"),
        ("rec.hea", b"rec 1 100 1000\n../rec.dat 16\n", "line 1 of its signals"),
        ("rec.hea", b"rec 1 100 1000\nrec.dat 17\n", "format 17"),
        ("rec.hea", b"rec 1 100 1000\nrec.dat 16 2,5/mV\n", "line 1 of its signals"),
        ("rec.atr", resolution(100) + resolution(250) + b"\0\0", "time resolutions"),
        ("rec.atr", b"some words", "annotations=None"),
    ],
)
def test_damage_is_named(tmp_path, file, content, message):
    stem = write(tmp_path)
    (tmp_path / file).write_bytes(content)
    with pytest.raises(RecordError, match=f"'rec'.*{message}"):
        read_record(stem)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fs": 250}, "100 Hz"),
        ({"leads": "V6"}, "choose from"),
        ({"start": 11}, "its 10 s"),
        ({"units": "kg"}, "units"),
    ],
)
def test_bad_options(tmp_path, options, message):
    with pytest.raises(RecordError, match=message):
        read_record(write(tmp_path), **options)


def test_missing_path_and_folder(tmp_path):
    with pytest.raises(FileNotFoundError, match="nothing"):
        read_record(tmp_path / "nothing")
    with pytest.raises(RecordError, match="folder"):
        read_record(tmp_path)


def test_too_much_for_memory_is_refused_but_a_piece_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr("afsk.io._opened_file.MAX_VALUES_AT_ONCE", 1000)
    with pytest.raises(RecordError, match="iter_windows"):
        read_record(write(tmp_path))
    assert read_record(tmp_path / "rec", stop=5).n_times == 500


def test_real_monitor_record_with_missing_samples(data_dir):
    path = data_dir / "formats" / "v102s"
    record = read_record(path)
    assert record.leads == ("II", "V")
    assert np.isnan(record.signal).any()
    assert_array_equal(record.signal, wfdb.rdrecord(str(path)).p_signal.T[:2])
    with pytest.warns(AfskWarning, match="'NU'"):
        assert read_record(path, leads=["pleth", 0]).leads == ("PLETH", "II")


def test_real_segments_keep_the_ecg_at_its_own_rate(data_dir):
    path = data_dir / "formats" / "041s"
    record = read_record(path)
    assert (record.leads, record.fs, record.duration) == (("III", "I", "V"), 500, 16)
    assert_array_equal(record.signal, wfdb.rdrecord(str(path), smooth_frames=False).e_p_signal[:3])
    assert_array_equal(read_record(path, start=7.002, stop=9.006).signal, record.signal[:, 3501:4503])
    with pytest.raises(RecordError, match="differ in sampling rate"):
        read_record(path, leads=["I", "ABP"])


@pytest.mark.parametrize("name", ["cinc2017/A00001", "cpsc2021/data_8_2", "mitdb/201"])
def test_real_databases_agree_with_the_wfdb_package(data_dir, name):
    record, path = read_record(data_dir / name), str(data_dir / name)
    assert_array_equal(record.signal, wfdb.rdrecord(path).p_signal.T)
    if record.beat_times is not None:
        marks = wfdb.rdann(path, "atr")
        assert_array_equal(record.beat_times, marks.sample[~np.isin(marks.symbol, list("+~x|"))] / marks.fs)


def test_real_leads_in_two_files(data_dir):
    path = data_dir / "formats" / "s0010_re"
    assert_array_equal(read_record(path).signal, wfdb.rdrecord(str(path)).p_signal.T)
