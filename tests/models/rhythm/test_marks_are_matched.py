"""A reviewer's marks find their recording and keep their meaning. The Holters are simulated."""

from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from afsk import Record, read_record, write_record
from afsk._models.training._simulated import FS, simulated_rhythm
from afsk.datasets import cut_episodes, make_af_cohort
from afsk.exceptions import AfskWarning, RecordError
from afsk.io import iter_windows
from afsk.prediction import find_episodes

BEATS = Record(None, 128, name="h1", beat_times=np.arange(0.5, 3000.6, 1.0))
AF_WITH_A_HOLE = [[1000, 1200], [1300, 2000]]


def table(*lines, columns=("start_s", "end_s", "rhythm")):
    return pd.DataFrame(list(lines), columns=list(columns))


def spans(marks):
    return find_episodes(BEATS, rhythms=marks).query("rhythm == 'AF'")[["start_s", "end_s"]].to_numpy().tolist()


def save(*names):
    for name in names:
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text("RR (ms)\n" + "800\n810\n" * 100)


def starts(afsk, *arguments):
    """The start of each recording's episode by its path, and what the command said."""
    result = afsk("episodes", *arguments, "--out", "found.csv")
    assert result.code == 0, result.err
    return pd.read_csv("found.csv").set_index("path")["start_s"].dropna().to_dict(), result.err


@pytest.mark.parametrize("inner", ["flutter", "noise", "sinus"])
def test_the_inner_mark_wins_and_the_outer_goes_on(inner):
    assert spans(table((1000, 2000, "AF"), (1200, 1300, inner))) == AF_WITH_A_HOLE


@given(st.permutations([(0, 3000, "sinus"), (1000, 2000, "AF"), (1200, 1300, "AFL"), (1900, 2100, "AF")]))
def test_the_order_of_the_lines_changes_nothing(lines):
    _, whole = next(iter_windows(BEATS, 4000, rhythms=table(*lines)))
    expected = [(0, 1000, "N"), (1000, 1200, "AFIB"), (1200, 1300, "AFL"), (1300, 2100, "AFIB")]
    assert list(whole.rhythms[:4]) == expected


def test_nested_marks_of_an_edf_file(tmp_path):
    events = [(0, None, "Sinus rhythm"), (1000, 1000, "Atrial fibrillation"), (1200, 100, "(AFL"), (5, 9, "walks")]
    edfio.Edf([], annotations=[edfio.EdfAnnotation(*event) for event in events]).write(tmp_path / "h1.edf")
    with pytest.warns(AfskWarning, match="walks"):
        assert spans(tmp_path / "h1.edf") == AF_WITH_A_HOLE


@pytest.mark.parametrize("other", [(1500, 2500, "sinus"), (1000, 2000, "flutter")])
def test_marks_that_cross_or_coincide_are_refused(other):
    with pytest.raises(RecordError, match="neither lies within the other"):
        spans(table((1000, 2000, "AF"), other))


@pytest.mark.parametrize("column", ["rhythm", "label", "Rhythm"])
@pytest.mark.parametrize("word", ["Atrial fibrillation", "A-fib", "PAF", "(AFIB"])
def test_words_for_af(word, column):
    marks = table((0, 1000, "Sinus rhythm"), (1000, 2000, word), columns=("start_s", "end_s", column))
    assert spans(marks) == [[1000, 2000]]


def test_words_in_wfdb_annotations(tmp_path):
    for end, word in (("good", "(A-fib"), ("bad", "(Vorhof")):
        samples, notes = np.array([0, 1000, 2000]) * 128, ["(N", word, "(N"]
        wfdb.wrann("h1", end, samples, ["+"] * 3, aux_note=notes, write_dir=str(tmp_path))
    assert spans(tmp_path / "h1.good") == [[1000, 2000]]
    with pytest.raises(RecordError, match="'Vorhof' is no rhythm"):
        spans(tmp_path / "h1.bad")


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        (table((1000, 2000, "Vorhofflimmern")), "'Vorhofflimmern' is no rhythm"),
        (table((0, 1000, "sinus"), columns=("start", "end", "diagnosis")), "'diagnosis' holds 'sinus'"),
        (table(("1,080", 2000, "AF")), "'1,080' may have decimals or thousands"),
        (table((None, None, "AF")), "gives no times"),
    ],
)
def test_what_may_mean_two_things_is_refused(marks, message):
    with pytest.raises(RecordError, match=message):
        spans(marks)


def test_three_decimals_after_a_comma(tmp_path):
    (tmp_path / "m.csv").write_text("start_s;end_s\n60,125;130,5\n")
    assert spans(tmp_path / "m.csv") == [[60.125, 130.5]]
    (tmp_path / "m.csv").write_text("start_s;end_s\n1.080;1300,5\n")
    with pytest.raises(RecordError, match="thousands"):
        spans(tmp_path / "m.csv")


def test_a_failed_line_is_no_mark():
    marks = table(("h1", "failed", None, None), columns=("record", "status", "start_s", "end_s"))
    with pytest.warns(AfskWarning, match="status failed|no line for it"):
        assert find_episodes(BEATS, rhythms=marks).attrs["marks"] == "model"


@pytest.mark.parametrize("heading", ["record", "path", "file", "Record ID"])
def test_each_recording_gets_its_own_lines(afsk, heading):
    save("rr/h1.txt", "rr/p.txt", "rr/p.1.txt")
    Path("marks.csv").write_text(f"{heading},start_s,end_s\nH1,10,50\np.txt,20,60\np.1,30,70\nh9,40,80\n")
    found, said = starts(afsk, "rr", "--rhythms", "marks.csv")
    assert found == {"rr/h1.txt": 10, "rr/p.txt": 20, "rr/p.1.txt": 30}
    assert "no recording here matches 'h9'" in said


def test_recordings_of_one_name_are_told_apart_by_their_folders(afsk):
    save("a/h.txt", "b/h.txt")
    Path("marks.csv").write_text("file,start_s,end_s\nb/h.txt,20,60\na/h.txt,10,50\n")
    assert starts(afsk, "a", "b", "--rhythms", "marks.csv")[0] == {"a/h.txt": 10, "b/h.txt": 20}
    Path("found.csv").rename("own.csv")
    assert starts(afsk, "b", "--rhythms", "own.csv")[0] == {"b/h.txt": 20}
    Path("marks.csv").write_text("file,start_s,end_s\nh,20,60\n")
    assert "'h' may be a/h.txt or b/h.txt" in afsk("episodes", "a", "b", "--rhythms", "marks.csv").err


def test_marks_that_name_no_recording_are_not_given_to_several(afsk):
    save("rr/h1.txt", "rr/h2.txt")
    Path("marks.csv").write_text("start_s,end_s\n10,50\n")
    result = afsk("episodes", "rr", "--rhythms", "marks.csv")
    assert (result.code, "do not say which of the 2 recordings" in result.err) == (1, True)


def test_unreadable_time_is_no_sinus_rhythm_and_no_termination(afsk):
    af = make_af_cohort(1, duration=150, fs=FS, atrial_frequency=6, heart_rate=110).records[0].signal
    sinus = simulated_rhythm("sinus", 2, np.random.default_rng(2))  # 30 s
    noise = np.random.default_rng(0).normal(0, 0.5, (2, round(200 * FS)))
    write_record(Record(np.hstack([af, noise, sinus, sinus, sinus]), FS), "h.hea")
    afsk("episodes", "h.hea", "--out", "own.csv")
    assert afsk("cohort", "h.hea", "--rhythms", "own.csv", "--classes", "T", "--out", "t.csv").code == 1
    assert not Path("t.csv").exists()
    afsk("cohort", "h.hea", "--rhythms", "own.csv", "--task", "rhythm", "--duration", "20", "--out", "r.csv")
    assert not pd.read_csv("r.csv")["start"].between(140, 340).any()
    with pytest.raises(ValueError, match="unreadable and do not say where"):
        cut_episodes(read_record("h.hea"), rhythms="own.csv")


def test_the_episodes_of_another_recording_bring_a_warning():
    with pytest.warns(AfskWarning, match="holds the episodes of 'h1'"):
        find_episodes(BEATS.replace(name="h2"), rhythms=find_episodes(BEATS, rhythms=table((1000, 1200, "AF"))))
