"""What a file or table says is applied, told or refused. The ECGs are simulated."""

from pathlib import Path

import edfio
import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from afsk import Record, write_record
from afsk.datasets import cut_episodes, load_cohort, make_af_cohort
from afsk.exceptions import AfskWarning, RecordError
from afsk.io import iter_windows, read_labels, read_record, read_records
from afsk.record import Rhythm

pytestmark = pytest.mark.filterwarnings("error::afsk.exceptions.AfskWarning")

ECGS = np.array([record.signal for record in make_af_cohort(5, duration=10, fs=200).records])
HOLTERS = [
    Record(None, 128, name=name, beat_times=np.arange(0.5, 500), rhythms=[Rhythm(0, 499, "AFIB")])
    for name in ("h1", "h2")
]


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def patients(groups, recordings=HOLTERS):
    return cut_episodes(recordings, task="rhythm", classes="AF", max_per_class=1, groups=groups).groups.tolist()


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_patients_are_matched_by_name(kind):
    assert patients(kind({"h2": "Bob", "h1": "Ann"})) == ["Ann", "Bob"]
    paths = [write_record(holter, f"{100 + n}.hea") for n, holter in enumerate(HOLTERS)]
    assert patients(kind({101: "Bob", 100: "Ann"}), ".") == ["Ann", "Bob"]
    assert patients(kind({paths[1]: "Bob", paths[0]: "Ann"}), paths) == ["Ann", "Bob"]
    for groups in ({"h1": "Ann", "h3": "Bob"}, {"h1": "Ann", "h2": np.nan}):
        with pytest.raises(ValueError, match="'h2': groups gives no patients"):
            patients(kind(groups))


def test_a_column_of_patients_goes_by_position():
    assert patients(pd.Series(["Ann", "Bob"])) == ["Ann", "Bob"]
    with pytest.warns(AfskWarning, match="matched by position"):
        assert patients(pd.Series(["Ann", "Bob"], index=[7, 3])) == ["Ann", "Bob"]
    with pytest.raises(ValueError, match="no patient at position 1"):
        patients(["Ann", np.nan])


def af_of(marks, source=HOLTERS[1]):
    if isinstance(marks, str) and "\n" in marks:
        Path("marks.csv").write_text(marks)
        marks = "marks.csv"
    _, whole = next(iter_windows(source, 600, rhythms=marks))
    return [(start, end) for start, end, name in whole.rhythms if name == "AFIB"]


def test_an_index_names_recordings_and_patients():
    marks = pd.DataFrame({"record": ["h1", "h2"], "start_s": [100, 300], "end_s": [200, 400]})
    for frame in (
        marks.set_index("record"),
        marks.set_index("record", append=True),
        marks.set_index("record", drop=False),
    ):
        assert af_of(frame) == [(300, 400)]
    with pytest.raises(RecordError, match="column called record"):
        af_of(marks.set_index("record").rename_axis(None))
    paths = [write_record(holter, f"{holter.name}.hea") for holter in HOLTERS]
    labels = pd.DataFrame({"record": paths, "label": ["a", "b"], "patient": "Ann"})
    assert load_cohort(labels.set_index(["patient", "record"])).groups.tolist() == ["Ann", "Ann"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        *((f"{name},start,end\nh1,100,200\nh2,300,400", f"'{name}' holds") for name in ("patient", "id", "holter")),
        ("Patient ID,start,end\nAnn,100,200\nBob,300,400", "column called record"),
        ("record,path,start,end\nh2,h1.hea,100,200", "the record h2 and the path h1.hea"),
        *((f"record,start,end\nh2,{cell},{cell}", "is no span") for cell in ("#VALUE!", "#N/A", "?")),
        ("start,end\n#REF!,", "is no span"),
        ("start,end,rhythm\n100,200,#N/A", "'#N/A' is no rhythm"),
    ],
)
def test_marks_that_cannot_be_right_are_refused(table, message):
    write_record(HOLTERS[0], "h1.hea")
    with pytest.raises(RecordError, match=message):
        af_of(table)


def test_a_formulas_error_in_a_workbook_is_no_blank():
    table = pd.DataFrame({"record": ["h2"], "start": [None], "end": [None]})
    table.to_excel("marks.xlsx", index=False, engine="openpyxl")
    assert af_of("marks.xlsx") == []
    table.assign(start="#VALUE!", end="#VALUE!").to_excel("marks.xlsx", index=False, engine="openpyxl")
    with pytest.raises(RecordError, match="is no span"):
        af_of("marks.xlsx")


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("is_af", "0", r"\['is_af'\] are ignored.* as AF"),
        ("Rhythmus", "Sinusrhythmus", "Rhythmus"),
        ("rhythm,corrected_rhythm", "AF,sinus", r"corrected_rhythm.* as its 'rhythm' says"),
        ("label,rhythm", "sinus,AF", r"\['label'\] are ignored"),
        ("holter", "h1", "holter.*every line counts for it"),
        ("status", "Rejected", "its status is 'rejected'"),
        ("record,path", "h2,old/h7.hea", "its path is old/h7.hea"),
    ],
)
def test_what_marks_say_beside_their_times_is_told(columns, cells, message):
    with pytest.warns(AfskWarning, match=message):
        assert af_of(f"start,end,{columns}\n100,200,{cells}") == [(100, 200)]


def test_remarks_and_empty_columns_bring_no_warning():
    assert af_of("start,end,note,checked\n100,200,felt dizzy,") == [(100, 200)]


@pytest.mark.parametrize("file", ["h1.atr", "h1.csv"])
def test_a_file_of_marks_that_is_named_after_another_recording_is_told(file):
    for holter in HOLTERS:
        write_record(holter, f"{holter.name}.hea")
    Path("h1.csv").write_text("start,end\n100,200\n")
    assert af_of(file, "h1.hea")
    with pytest.warns(AfskWarning, match="named after another recording"):
        af_of(file, "h2.hea")


@pytest.mark.parametrize("name", ["eid", "patient_id", "names", "record", "exam"])
@pytest.mark.parametrize("ids", [[1, 2, 3, 4, 5], [1.0, 1.0, 2.0, 3.0, 4.0], list("abcde")])
def test_a_list_that_may_hold_ids_is_named(name, ids):
    np.savez("k.npz", ecg=ECGS, fs=200, **{name: ids})
    with pytest.warns(AfskWarning, match=f"position from 0, and not by '{name}'"):
        assert_array_equal(read_record("k.npz/1").signal, ECGS[1])


def test_classes_measurements_and_positions_are_no_ids():
    np.savez("k.npz", ecg=ECGS, fs=200, y=[0, 1, 1, 0, 1], bmi=np.linspace(20, 31, 5), number=np.arange(5))
    assert len(read_records("k.npz")) == 5


def hdf5(samples, **attributes):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("ecg", data=samples).attrs.update(attributes)
    return read_records("a.h5", fs=200)[0].signal


@pytest.mark.parametrize("name", ["_FillValue", "missing_value"])
@pytest.mark.parametrize("part", [0, slice(None)], ids=["one", "archive"])
def test_a_fill_value_is_a_missing_sample(name, part):
    counts, expected = np.round(ECGS * 1000).astype("i2"), ECGS[0].copy()
    counts[0, 0, 100:900], expected[0, 100:900] = -32768, np.nan
    assert_allclose(hdf5(counts[part], scale_factor=0.001, **{name: -32768}), expected, atol=0.001)


@pytest.mark.parametrize("name", ["scale", "lsb", "resolution", "uV_per_bit", "baseline"])
@pytest.mark.parametrize(("samples", "value"), [(ECGS[0], 0.5), (ECGS, 0.5), (ECGS, [0.5, 2])])
def test_a_calibration_that_is_not_applied_is_named(samples, name, value):
    with pytest.warns(AfskWarning, match=f"without its .*{name}"):
        assert_array_equal(hdf5(samples, **{name: value}), ECGS[0])


@pytest.mark.parametrize("read", [read_labels, load_cohort])
@pytest.mark.parametrize(
    "columns", ["sampfrom,sampto", "first_sample,last_sample", "idx_start,idx_end", "from_ms,to_ms"]
)
def test_a_span_that_is_not_cut_is_named(read, columns):
    write_record(HOLTERS[0], "h1.hea")
    Path("labels.csv").write_text(f"record,label,{columns}\nh1,a,1,4\n")
    with pytest.warns(AfskWarning, match="only columns called start and stop") as caught:
        read("labels.csv")
    assert [str(one.message).split("'")[3] for one in caught] == columns.split(",")


def test_a_shifted_frame_never_gets_the_rhythms_of_other_seconds():
    rhythms = (Rhythm(0, 5, "AFIB"), Rhythm(5, 10, "N"))
    frame = Record(ECGS[0], 200, beat_times=np.arange(0.5, 10), rhythms=rhythms).to_frame()
    part = frame.loc[6:8]
    for seconds in (-6, -7, 60):
        with pytest.warns(AfskWarning, match="may be shifted"):
            record = Record.from_frame(part.set_axis(part.index + seconds))
        assert (record.rhythms, record.beat_times) == ((), None)
    assert [rhythm.name for rhythm in Record.from_frame(part).rhythms] == ["N"]
    assert [rhythm.name for rhythm in Record.from_frame(frame.loc[:2]).rhythms] == ["AFIB"]
    assert Record.from_frame(frame.set_axis(frame.index + 60)).rhythms == rhythms
    assert Record.from_frame(frame.iloc[::2] * 2, fs=100).rhythms == rhythms


def test_an_outer_annotation_goes_on_after_one_within_it():
    events = [(0, None, "(N"), (1, 7, "(AFIB"), (2, 3, "(AFL"), (3, 1, "(NOISE")]
    signal = edfio.EdfSignal(ECGS[0, 0], 200, label="II", physical_dimension="mV")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(*event) for event in events]).write("a.edf")
    starts = [(start, name) for start, _, name in read_record("a.edf").rhythms]
    assert starts == [(0, "N"), (1, "AFIB"), (2, "AFL"), (3, "NOISE"), (4, "AFL"), (5, "AFIB"), (8, "N")]
