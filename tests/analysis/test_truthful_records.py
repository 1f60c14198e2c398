"""What a record says about itself is true of the samples that it holds."""

import numpy as np
import pytest

from afsk import Crop, LeadSelector, QRSTCanceller, Record, RhythmFeatures, RRFeatures
from afsk.datasets import make_af_cohort
from afsk.exceptions import AfskWarning, RecordError
from afsk.prediction import predict_rhythm, screen
from afsk.record import Gap

pytestmark = pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
LONG = make_af_cohort(1, duration=240, random_state=3)
RECORD, BEATS = LONG.records[0], LONG.beat_times[0]
LAST_MINUTE = np.s_[180 * 128 :]


def rr_sd(record):
    return RRFeatures(measures="rr_sd_ms").transform([record])[0, 0]


@pytest.mark.parametrize("criterion", ["clarity", "qa"])
def test_the_lead_is_chosen_on_the_part_that_is_kept(criterion):
    noise = np.random.default_rng(0).normal(size=RECORD.n_times)
    signal = np.array([RECORD.signal[1], RECORD.signal[1]])
    signal[0, LAST_MINUTE] += 0.2 * noise[LAST_MINUTE]
    signal[1] += 0.14 * noise
    atrial = QRSTCanceller().transform([Record(signal, 128)])
    assert LeadSelector(criterion).transform(atrial)[0].leads == ("lead0",)
    assert LeadSelector(criterion).transform(Crop(-60).transform(atrial))[0].leads == ("lead1",)


def test_the_usable_share_and_flags_follow_a_crop_and_new_gaps():
    signal = RECORD.signal.copy()
    signal[0, 185 * 128 :] = np.nan
    (atrial,) = QRSTCanceller().transform([RECORD.replace(signal=signal)])
    assert [q.usable for q in atrial.crop(-60).quality] == pytest.approx([5 / 60, 1])
    assert "lead_off" in atrial.crop(-60).quality[0].flags
    assert "gaps" not in atrial.crop(0, 60).quality[0].flags
    assert atrial.replace(gaps=[Gap(1, 0, 120)]).quality[1].usable == 0.5
    assert len(atrial.crop(0, 0.05).quality) == 2


@pytest.mark.parametrize("has_signal", [True, False])
def test_no_interval_spans_a_hole_in_supplied_beats(has_signal):
    signal = RECORD.signal if has_signal else None
    holed = Record(signal, 128, beat_times=BEATS[(BEATS < 100) | (BEATS > 130)])
    with pytest.warns(AfskWarning, match="more were detected" if has_signal else "over 5 s"):
        assert rr_sd(holed) == pytest.approx(1000 * np.diff(BEATS).std(), rel=0.05)


@pytest.mark.parametrize("start", [0, 180])
def test_beats_are_detected_where_the_annotations_have_stopped(start):
    (atrial,) = QRSTCanceller().transform([RECORD.replace(beat_times=BEATS[BEATS < 100]).crop(start)])
    np.testing.assert_allclose(atrial.beat_times + start, BEATS[start <= BEATS], atol=0.06)
    assert atrial.gaps == ()


@pytest.mark.parametrize("step", [QRSTCanceller, RRFeatures, RhythmFeatures])
@pytest.mark.parametrize("seconds", [30, 240])
@pytest.mark.parametrize(
    "beats",
    [make_af_cohort(1, duration=240, random_state=4).beat_times[0], BEATS[:-1] + 0.3, BEATS * 125 / 128],
    ids=["another record's", "late", "at another rate"],
)
def test_supplied_beats_that_are_not_the_signals_are_reported(step, seconds, beats):
    with pytest.warns(AfskWarning, match="not where the signal shows a QRS"):
        step().transform([RECORD.replace(beat_times=beats).crop(0, seconds)])


@pytest.mark.filterwarnings("error::afsk.exceptions.AfskWarning")
@pytest.mark.parametrize("offset", [0, -0.06])
def test_true_beats_are_taken_as_they_are_wherever_on_the_qrs_they_lie(offset):
    (atrial,) = QRSTCanceller().transform([RECORD.replace(beat_times=BEATS + offset)])
    np.testing.assert_array_equal(atrial.beat_times, BEATS + offset)


@pytest.mark.parametrize("last", [100, 240])
def test_supplied_beats_serve_at_a_rate_too_low_to_detect_any(last):
    beats = BEATS[last > BEATS]
    assert rr_sd(Record(RECORD.signal[:, ::4], 32, beat_times=beats)) == pytest.approx(
        1000 * np.diff(beats).std(ddof=1)
    )


def test_noise_beside_a_longer_missing_stretch_is_a_gap_too():
    signal = RECORD.signal.copy()
    signal[:, 60 * 128 : 160 * 128] = np.nan
    signal[:, 160 * 128 : 190 * 128] = np.random.default_rng(0).normal(0, 0.05, (2, 30 * 128))
    (atrial,) = QRSTCanceller().transform([RECORD.replace(signal=signal)])
    assert not atrial.usable[:, 165 * 128 : 185 * 128].any()


@pytest.mark.parametrize("gap", [Gap(0, -5, -1), Gap(0, np.nan, 3), Gap(0, 4, 3), Gap("II", 0, 1)])
def test_a_gap_that_covers_no_time_of_a_lead_is_refused(gap):
    with pytest.raises(RecordError, match="gap"):
        RECORD.replace(gaps=[gap])


def test_a_gap_may_reach_past_either_end():
    assert RECORD.replace(gaps=[Gap(0, -5, 24), Gap(0, 216, np.inf)]).usable[0].mean() == 0.8


@pytest.mark.parametrize("change", [lambda beats: beats, lambda beats: np.delete(beats, 20) + 0.01])
def test_an_atrial_signal_with_other_beats_is_still_cancelled(change):
    (atrial,) = QRSTCanceller().transform([RECORD.crop(0, 60)])
    edited = atrial.replace(beat_times=change(atrial.beat_times))
    assert RhythmFeatures(measures="is_cancelled").transform([edited]).item() == 1
    assert (screen(edited), predict_rhythm([edited])["rhythm"].item()) == (None, "AF")
    assert edited.quality[0].qa == pytest.approx(atrial.quality[0].qa, abs=0.01)
