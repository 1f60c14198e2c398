"""Real ECGs from the development half of benchmarks/f_waves.py, some with simulated waves or faults added."""

import numpy as np
import pytest

from afsk import LeadSelector, QRSTCanceller, Record, detect_beats, read_record
from afsk.datasets import add_f_waves, load_aftdb
from afsk.ecg import judging_band
from afsk.prediction import feature_table
from tests.f_waves import TRUSTED_QUALITY, f_waves

pytestmark = pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
cancel = QRSTCanceller().transform_record
EIGHT, V1 = [0, 1, 6, 7, 8, 9, 10, 11], 6
TIME = np.arange(5000) / 500


def diagnosed(data_dir, code):
    headers = sorted((data_dir / "chapman").glob("*.hea"))[::2]
    return [read_record(header) for header in [header for header in headers if code in header.read_text()][:20]]


@pytest.fixture(scope="module")
def af(data_dir):
    return diagnosed(data_dir, "164889003")


@pytest.fixture(scope="module")
def sinus(data_dir):
    return diagnosed(data_dir, "426783006")


def test_einthovens_law_holds_and_stored_limb_leads_change_nothing(af):
    for record in af[:5]:
        twelve, eight = cancel(record), cancel(record.pick(EIGHT))
        assert np.allclose(twelve.signal[0] + twelve.signal[2], twelve.signal[1])
        assert np.allclose(twelve.signal[EIGHT], eight.signal)
        assert np.allclose(np.array(f_waves(twelve))[:, EIGHT], f_waves(eight))
        assert len({chosen.leads for chosen in LeadSelector().transform([twelve, eight])}) == 1


def test_a_limb_lead_that_breaks_the_law_keeps_its_own_waves(af):
    wave = np.outer(np.arange(12) == 2, 0.1 * np.sin(2 * np.pi * 4.3 * TIME))
    assert f_waves(cancel(af[1].replace(signal=af[1].signal + wave))).frequency[2] == pytest.approx(4.3, abs=0.1)


@pytest.mark.parametrize("method", ["average", "warped", "asvc", "spatiotemporal"])
def test_the_papers_methods_keep_their_recipes(af, method):
    first, second = (QRSTCanceller(method, joint=joint).transform_record(af[1]) for joint in (False, True))
    assert first == second


def test_simulated_f_waves_survive(af):
    errors = []
    for seed, record in enumerate(af):
        simulated = add_f_waves(record, random_state=seed)
        error = cancel(simulated.record).signal - cancel(record).signal - simulated.atrial
        errors.append(judging_band(error, 500).std(axis=1) / judging_band(simulated.atrial, 500).std(axis=1))
    assert np.median(errors) < 0.22
    assert 0.85 < np.median([lead.residue for record in af for lead in cancel(record).quality]) < 1.15


def test_breathing_is_removed(af):
    breath = 0.2 * np.sin(2 * np.pi * 0.33 * TIME + 1)
    left = [(cancel(r.replace(signal=r.signal + breath)).signal - cancel(r).signal).std() for r in af[:8]]
    assert np.median(left) < 0.03 * breath.std()


def test_an_artefact_is_a_gap_of_its_lead_alone(af):
    signal = af[1].signal.copy()
    signal[V1, 2000:3000] += 0.6 * np.sin(2 * np.pi * 2.5 * TIME[:1000])
    atrial, clean = cancel(af[1].replace(signal=signal)), cancel(af[1])
    ((lead, start, end, cause),) = atrial.gaps
    assert (lead, cause) == (V1, "noise")
    assert 3.4 < start <= 4
    assert 6 <= end < 6.6
    assert [chosen.leads == ("V1",) for chosen in LeadSelector().transform([clean, atrial])] == [True, False]
    assert not atrial.signal[V1, 2000:3000].any()
    assert f_waves(atrial).frequency[V1] == pytest.approx(f_waves(clean).frequency[V1], abs=0.3)


def test_a_row_says_what_cannot_be_trusted(af, sinus):
    holed = af[1].replace(signal=np.where((np.arange(12) == V1)[:, None] & (abs(TIME - 5) < 1), np.nan, af[1].signal))
    rates = add_f_waves(sinus[2], frequency=dict.fromkeys(["I", "II", "V2", "V3", "V4", "V5", "V6"], 5) | {"V1": 8})
    strong = rates.record.replace(signal=rates.record.signal + np.outer(np.arange(12) == V1, 8 * rates.atrial[V1]))
    table = feature_table([af[1], holed, sinus[0], strong])
    assert (table["status"] == "ok").all()
    assert table["dominant_frequency"].notna().tolist() == [True, True, False, True]
    assert table["note"].str.contains("no lead shows f-waves").tolist() == [False, False, True, False]
    assert table["note"].str.contains("differ by over 1 Hz").iloc[[0, 3]].tolist() == [False, True]


def test_a_beat_seen_once_is_removed(af):
    beats = cancel(af[2]).beat_times
    lag = TIME - (beats[:-1] + np.diff(beats) / 2)[np.diff(beats).argmax()]
    ectopic = 1.5 * np.exp(-0.5 * (lag / 0.025) ** 2) - 0.4 * np.exp(-0.5 * ((lag - 0.25) / 0.06) ** 2)
    eight = af[2].pick(EIGHT)
    atrial = cancel(eight.replace(signal=eight.signal + np.outer([1, -1, 1, 1, 0.5, -0.5, -1, -1], ectopic)))
    assert np.count_nonzero(atrial.beat_classes == -1) == 1
    during = judging_band(atrial.signal, 500)[:, abs(lag - 0.15) < 0.25]
    assert np.median(during.std(axis=1) / judging_band(cancel(eight).signal, 500).std(axis=1)) < 1.5


@pytest.mark.parametrize("whole_leads", [[1], []])
def test_a_print_loses_no_beats(af, whole_leads):
    shown = np.arange(12)[:, None] // 3 == TIME // 2.5
    shown[whole_leads] = True
    for record in af:
        assert (
            len(detect_beats(np.where(shown, record.signal, np.nan), 500)) >= len(detect_beats(record.signal, 500)) - 1
        )


def test_f_waves_are_found_where_they_are(af, sinus):
    assert np.mean([f_waves(cancel(record)).quality[V1] >= TRUSTED_QUALITY for record in af]) >= 0.8
    assert np.mean([f_waves(cancel(record)).quality.max() >= TRUSTED_QUALITY for record in sinus]) <= 0.1
    simulated = [add_f_waves(record, random_state=seed) for seed, record in enumerate(sinus)]
    quality, frequency = np.array([f_waves(cancel(each.record)) for each in simulated]).swapaxes(0, 1)
    assert np.mean(quality >= TRUSTED_QUALITY) >= 0.5
    assert np.mean(abs(frequency - [each.frequency for each in simulated]) > 1) <= 0.03


def test_one_sample_less_does_not_change_the_best_lead(data_dir):
    (record,) = (record for record in load_aftdb("test-a").records if record.name == "a29")
    whole, cut = (f_waves(cancel(Record(record.signal[:, first:], record.fs))) for first in (0, 1))
    assert whole.quality.argmax() == cut.quality.argmax()
    assert np.allclose(whole, cut, atol=0.01)
