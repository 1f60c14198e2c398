"""A simulated study of recurrence: a resting 12-lead ECG, clinical facts and a follow-up for each patient."""

import numpy as np
import pandas as pd
from sklearn.utils import Bunch, check_random_state

from afsk._core import LIMB_LEADS, STANDARD_LEADS, check_positive
from afsk.datasets._f_waves import add_f_waves
from afsk.datasets._simulator import make_af_cohort
from afsk.record import RecordList

_FREQUENCY_HZ, _AGE = (6.2, 0.8), (66.0, 9.0)  # mean and SD
_AGE_HAZARD_RATIO = 1.6  # per SD
_MEAN_DAYS, _FOLLOW_UP_DAYS = 550.0, (200, 500)


def make_outcome_cohort(
    n_patients: int = 60, *, hazard_ratio: float = 2.0, random_state: int | np.random.RandomState | None = 0
) -> Bunch:
    """Simulate 12-lead ECGs of 10 s in AF, and the time until each patient's AF comes back after treatment.

    The risk rises with age and with the f-waves' rate. Sex has no effect. Some leads' f-waves are too small to show.
    Results on it test software, and say nothing about patients.

    Parameters
    ----------
    n_patients : int
    hazard_ratio : float
        For one SD (0.8 Hz) of the f-waves' rate.
    random_state : int, RandomState or None

    Returns
    -------
    Bunch
        ``records`` at 250 Hz, with their ``names`` and ``groups``; ``target``, which is 1 for a recurrence; the true
        ``atrial_frequency``; and ``table``, with the columns record, age, sex, time (in days) and event.

    Examples
    --------
    >>> cohort = make_outcome_cohort(2)
    >>> cohort.records[0].n_leads, cohort.table.columns.tolist()
    (12, ['record', 'age', 'sex', 'time', 'event'])
    """
    random, effect = check_random_state(random_state), np.log(check_positive("hazard_ratio", hazard_ratio))
    beats = make_af_cohort(
        n_patients, duration=10, fs=250, n_leads=8, atrial_amplitude=0, noise=0.025, random_state=random
    )
    rate, age = random.normal(size=(2, n_patients)).clip(-2.8, 2.8)
    frequencies, records = _FREQUENCY_HZ[0] + _FREQUENCY_HZ[1] * rate, RecordList()
    for record, frequency, amplitude in zip(
        beats.records, frequencies, 0.015 * random.lognormal(0, 0.6, n_patients), strict=True
    ):
        signal = np.concatenate([np.array([*LIMB_LEADS.values()]) @ record.signal[:2], record.signal[2:]])
        ecg = record.replace(signal=signal, leads=STANDARD_LEADS)
        records.append(add_f_waves(ecg, frequency=frequency, amplitude=amplitude, random_state=random).record)
    recurs = random.exponential(_MEAN_DAYS * np.exp(-effect * rate - np.log(_AGE_HAZARD_RATIO) * age))
    leaves = random.uniform(*_FOLLOW_UP_DAYS, n_patients)
    table = pd.DataFrame(
        {
            "record": beats.names,
            "age": np.rint(_AGE[0] + _AGE[1] * age).astype(int),
            "sex": random.choice(["F", "M"], n_patients),
            "time": np.ceil(np.minimum(recurs, leaves)).astype(int),
            "event": (recurs <= leaves).astype(int),
        }
    )
    return Bunch(
        records=records,
        names=beats.names,
        groups=beats.groups,
        target=table["event"].to_numpy(),
        atrial_frequency=frequencies,
        table=table,
    )
