import numpy as np
import pytest
import wfdb

from afsk.datasets import cut_episodes
from afsk.exceptions import AfskWarning
from afsk.io import read_record
from afsk.record import Record, Rhythm

pytestmark = pytest.mark.filterwarnings("ignore:few segments")


def holter(*stretches, name="h", lost=(0, 0)):
    edges = np.cumsum([0, *(seconds for _, seconds in stretches)])
    rhythms = [Rhythm(edges[i], edges[i + 1], rhythm) for i, (rhythm, _) in enumerate(stretches)]
    beats = np.arange(0.5, edges[-1], 0.5)
    return Record(None, 128, name=name, beat_times=beats[(beats < lost[0]) | (beats > lost[1])], rhythms=rhythms)


def segments(record, **options):
    cohort = cut_episodes(record, **options)
    return list(zip(cohort.target.tolist(), cohort.starts.tolist(), strict=True))


@pytest.mark.parametrize(
    ("stretches", "expected"),
    [
        ([("N", 100), ("AFIB", 3720), ("N", 60)], [("N", 100), ("N", 160), ("S", 3700), ("T", 3760)]),
        ([("AFIB", 119), ("N", 60)], [("T", 59)]),
        ([("AFIB", 70), ("AFIB", 50), ("SBR", 60)], [("S", 0), ("T", 60)]),
        ([("AFIB", 59), ("N", 60)], []),
        ([("AFIB", 3659)], []),
        ([("AFIB", 3660)], [("N", 0)]),
        ([("AFIB", 300), ("AFL", 60), ("N", 60)], []),
        ([("AFIB", 300), ("N", 5)], []),
        ([("AFIB", 300), ("N", 5), ("AFIB", 300)], []),
    ],
)
def test_definitions(stretches, expected):
    assert segments(holter(*stretches)) == expected


def test_lost_signal_is_avoided():
    assert segments(holter(("AFIB", 300), ("N", 60), lost=(190, 220))) == [("T", 240)]
    assert segments(holter(("AFIB", 300), ("N", 60), lost=(295, 320))) == []
    assert segments(holter(("AFIB", 4000), lost=(1000, 5000))) == []


def test_cap_spreads_and_keeps_pairs():
    cut = segments(holter(*[("AFIB", 80), ("N", 20), ("AFIB", 180), ("N", 20)] * 4, ("AFIB", 9600)), max_per_class=2)
    s, t, n = ([start for label, start in cut if label == wanted] for wanted in "STN")
    assert len(s) == len(n) == 2
    assert t == [start + 60 for start in s]
    assert n[1] - n[0] == 3000


def test_groups():
    two = [holter(("AFIB", 130), ("N", 60), name=name) for name in ("day1", "day2")]
    assert cut_episodes(two).groups.tolist() == ["day1", "day1", "day2", "day2"]
    assert cut_episodes(two, groups=["p", "p"], classes="T").groups.tolist() == ["p", "p"]
    with pytest.raises(ValueError, match="one patient for each"):
        cut_episodes(two, groups=["p"])
    with pytest.raises(ValueError, match="overlap"):
        cut_episodes(two, duration=90)
    with pytest.warns(AfskWarning, match="no rhythm annotations"):
        assert cut_episodes(Record(np.zeros(99), 128)).records == []


def test_a_path_gives_what_its_record_gives(tmp_path):
    signal = np.random.default_rng(0).normal(size=(128 * 200, 1))
    wfdb.wrsamp("h", 128, ["mV"], ["II"], signal, fmt=["16"], write_dir=str(tmp_path))
    marks = [(sample, "N", "") for sample in range(50, len(signal), 90)]
    samples, symbols, notes = zip(*sorted([*marks, (7, "+", "(AFIB"), (20_003, "+", "(N")]), strict=True)
    wfdb.wrann("h", "atr", np.array(samples), list(symbols), aux_note=list(notes), write_dir=str(tmp_path))
    whole = read_record(tmp_path / "h")
    cohort = cut_episodes(tmp_path)
    assert cohort.records == cut_episodes(whole).records
    np.testing.assert_array_equal(cohort.records[1].signal, whole.signal[:, 20_030 - 90 - 7680 : 20_030 - 90])


def test_a_manual_mark_ends_an_episode_and_rules_out_an_n(tmp_path):
    (tmp_path / "h.hea").write_text("h 0 128 512000\n")
    marks = [(sample, "N", "") for sample in range(64, 512_000, 64)]
    samples, symbols, notes = zip(*sorted([*marks, (1, "+", "(AFIB"), (128 * 3900 + 9, "+", "(N")]), strict=True)
    wfdb.wrann("h", "atr", np.array(samples), list(symbols), aux_note=list(notes), write_dir=str(tmp_path))
    assert segments(tmp_path / "h", classes=("N", "T"), max_per_class=1) == [
        ("N", pytest.approx(90, abs=90)),
        ("T", 3840),
    ]
    wfdb.wrann("h", "qrs", np.array([128 * 2000, 128 * 3896]), ["T", "T"], write_dir=str(tmp_path))
    assert segments(tmp_path / "h", classes=("N", "T")) == [("T", 3836)]


def test_a_real_holter_of_beats_alone(data_dir):
    cohort = cut_episodes(data_dir / "ltafdb-annotations" / "103", max_per_class=None)
    assert set(cohort.target) == {"N", "S", "T"}
    assert np.diff(cohort.starts).min() >= 60
    assert all(record.rhythms == (Rhythm(0, 60, "AFIB"),) for record in cohort.records)
    assert min(len(record.beat_times) for record in cohort.records) > 30


def test_a_closed_rhythm_ends_there_and_is_no_termination(tmp_path):
    marks = [(sample, "N", "") for sample in range(50, 128 * 5000, 90)]
    changes = [(1, "+", "(AFIB"), (128 * 200, "+", ")"), (128 * 4500, "+", "(N")]
    samples, symbols, notes = zip(*sorted([*marks, *changes]), strict=True)
    wfdb.wrann("h", "atr", np.array(samples), list(symbols), aux_note=list(notes), write_dir=str(tmp_path))
    (tmp_path / "h.hea").write_text("h 0 128 640000\n")
    with pytest.warns(AfskWarning, match="T: episodes that are followed by unlabelled or unreadable time: 1"):
        assert cut_episodes(tmp_path / "h").records == []


def test_the_hour_is_a_parameter_and_the_tally_says_what_it_removed():
    record = holter(("AFIB", 720), ("N", 5), ("AFIB", 30), ("N", 60))
    assert segments(record, min_sustained=600) == [("N", 0), ("N", 60)]
    with pytest.warns(AfskWarning, match=r"0 N, 0 S, 0 T(.|\n)*min_sustained = 3660 s: 2"):
        removed = cut_episodes(record).removed
    assert removed["T", "episodes that have AF or flutter again within min_sinus=10 s"] == 1
    assert removed["T", "episodes shorter than 60 s"] == 1
    with pytest.raises(ValueError, match="min_sustained must be at least 120"):
        cut_episodes(record, min_sustained=30)


def test_af_against_sinus():
    record = holter(("N", 130), ("AFL", 100), ("AFIB", 70), ("SBR", 60))
    assert segments(record, task="rhythm") == [("sinus", 0), ("sinus", 60), ("AF", 230), ("sinus", 300)]
    X, y = cut_episodes(record, task="rhythm", return_X_y=True)
    assert [r.rhythms[0].name for r in X[y == "AF"]] == ["AFIB"]
    assert not cut_episodes(record, task="rhythm", classes="AF").model_labelled.any()
    with pytest.raises(ValueError, match="classes must be among"):
        cut_episodes(record, task="rhythm", classes="N")
