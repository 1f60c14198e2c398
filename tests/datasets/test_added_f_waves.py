import numpy as np
import pytest
from scipy.signal import periodogram

from afsk import Record
from afsk.datasets import add_f_waves

LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
ECG = Record(np.ones((12, 5000)), 500, leads=LEADS)


def mean_rate(x):
    f, power = periodogram(x, 500, "hann")
    near = abs(f - f[power.argmax()]) < 1.5
    return f[near] @ power[near] / power[near].sum()


@pytest.mark.parametrize("seed", range(5))
def test_the_truth_is_what_was_added(seed):
    simulated = add_f_waves(ECG, random_state=seed)
    first, second, third, avr, *_ = simulated.atrial
    assert np.allclose(simulated.record.signal - ECG.signal, simulated.atrial)
    assert np.allclose(first + third, second)
    assert np.allclose(avr, -(first + second) / 2)
    assert [mean_rate(x) for x in simulated.atrial] == pytest.approx(simulated.frequency, abs=0.35)
    assert "simulated" in simulated.record.metadata


def test_a_lead_may_have_its_own_rate_and_size():
    simulated = add_f_waves(ECG, frequency={"v1": 7.5, "I": 5}, amplitude={"V1": 0.04, "V6": 0})
    assert mean_rate(simulated.atrial[6]) == pytest.approx(7.5, abs=0.3)
    assert simulated.atrial[[6, 11]].std(axis=1) == pytest.approx([0.04, 0])
    assert simulated.frequency[[0, 2, 6]] == pytest.approx([5, np.nan, 7.5], nan_ok=True)


def test_some_leads_get_the_waves_that_they_get_among_all():
    assert np.allclose(add_f_waves(ECG.pick(["V1", "aVF"])).atrial, add_f_waves(ECG).atrial[[6, 5]])


def test_what_cannot_be_simulated_is_refused():
    with pytest.raises(ValueError, match="standard leads"):
        add_f_waves(Record(np.ones(5000), 500))
    with pytest.raises(ValueError, match="not 'III'"):
        add_f_waves(ECG, frequency={"III": 6})
    with pytest.raises(ValueError, match="amplitude"):
        add_f_waves(ECG, amplitude=-1)
