from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.preprocessing import OneHotEncoder

from afsk import FunctionFeatures, Record, write_record
from afsk.datasets import load_cohort
from afsk.exceptions import AfskWarning, RecordError

pytestmark = pytest.mark.filterwarnings("error::afsk.exceptions.AfskWarning")


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Two simulated recordings of 100 s, whose value is a hundredth of the time."""
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    for name, offset in {"a": 0, "b": 1e-9}.items():  # copies would get a warning
        write_record(Record(np.arange(10_000) / 1e4 + offset, 100, leads=["II"]), f"data/{name}.hea")

    def load(text, **options):
        Path("data/labels.csv").write_text(text)
        return load_cohort("data/labels.csv", **options)

    return load


def test_spans_and_covariates_reach_a_column_transformer(load):
    cohort = load(
        "file;Start (s);stop;label;patient;group;age\n"
        "a;10;30;0;p1;placebo;71,5\na;-20;;1;p1;placebo;71,5\nb;;40;1;p2;amiodarone;NA\nb;;;0;p2;amiodarone;60\n"
    )
    assert (cohort.patient_column, cohort.groups.tolist()) == ("patient", ["p1", "p1", "p2", "p2"])
    assert cohort.frame.columns.tolist() == ["record", "group", "age"]
    assert cohort.names[0] == cohort.records[0].crop(1).name == "a@10s"
    middle = FunctionFeatures(lambda x, fs: 100 * x.mean())
    table = make_column_transformer((middle, "record"), (OneHotEncoder(), ["group"]), remainder="passthrough")
    expected = [[20, 0, 1, 71.5], [90, 0, 1, 71.5], [20, 1, 0, np.nan], [50, 1, 0, 60]]
    np.testing.assert_allclose(table.fit_transform(cohort.frame), expected, atol=0.02)


def test_records_stay_files(load):
    cohort = load("file,label\na,N\nb,T\n")
    assert (cohort.groups, cohort.patient_column) == (None, None)
    assert not any("signal" in vars(record) for record in cohort.records)
    assert [record.duration for record in cohort.records] == [100, 100]


def test_parts_of_a_recording_are_one_patient(load):
    cohort = load("file,start,label,model_labelled\na,0,N,True\na,50,T,True\nb,0,N,False\n")
    assert cohort.groups[0] == cohort.groups[1] != cohort.groups[2]
    assert (cohort.model_labelled.tolist(), cohort.frame.shape) == ([True, True, False], (3, 1))


def test_a_dataframe(load):
    table = pd.DataFrame({"path": ["data/a", "data/c"], "label": ["N", "T"], "age": [50, 60]})
    assert load_cohort(table[:1]).frame["age"].tolist() == [50]
    with pytest.raises(FileNotFoundError, match="row 1"):
        load_cohort(table)


@pytest.mark.parametrize(
    ("rows", "error", "message"),
    [
        ("a,0,10,N,1\nc,0,10,N,2", FileNotFoundError, "line 3: there is no recording"),
        ("a,0,10,N,1\na,0,10,T,1", RecordError, "lines 2 and 3"),
        ("a,0,10,N,1\na,10,20,T,2", RecordError, "different patients"),
        ("a,0,6000,N,1", RecordError, "line 2.*within the 100 s"),
        ("a,20,10,N,1", RecordError, "line 2.*no span"),
        ("a,00:10,,N,1", RecordError, "line 2: start is '00:10'"),
    ],
)
def test_refusals(load, rows, error, message):
    with pytest.raises(error, match=message):
        load(f"file,start,stop,label,patient\n{rows}\n")


@pytest.mark.parametrize(
    ("column", "cells", "message"),
    [
        ("bnp", ["70", "<5", "90"], "line 3 has '<5'"),
        ("bnp", ["70", '"1,200"', "90"], "thousands"),
        ("start", ["2024-03-01", "1.3.2024 10:00", ""], "holds dates"),
        ("start_ms", ["1", "2", "3"], "is a covariate"),
    ],
)
def test_doubts(load, column, cells, message):
    with pytest.warns(AfskWarning, match=message):
        load(f"file,stop,label,{column}\n" + "".join(f"a,{k + 1},N,{cell}\n" for k, cell in enumerate(cells)))
