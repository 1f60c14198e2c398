"""Simulated f-waves on a real ECG, as a known truth, and a simulated study of recurrence."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import Bunch, check_random_state

from afsk._core import LIMB_LEADS, STANDARD_LEADS, check_positive, folded
from afsk.datasets._simulator import make_af_cohort
from afsk.record import Record, RecordList

# The independent leads and their usual sizes. V1 lies over the right atrium, and V6 furthest from it.
_SIZES = {"i": 0.7, "ii": 1.0, "v1": 1.7, "v2": 1.2, "v3": 1.0, "v4": 0.8, "v5": 0.65, "v6": 0.55}
_FREQUENCIES_HZ = (4.0, 9.0)
_AMPLITUDE_MV = 0.02
_N_SOURCES = 2
_HARMONICS = np.arange(1, 4)
_DECAYS = (0.6, 1.3)  # each harmonic is smaller than the one before by e to such a power
_RATE_SD_HZ = 0.3
_SIZE_SD = 0.2
_WANDER_HZ = (0.05, 0.5)
_N_WANDERS = 6

_FREQUENCY_HZ, _AGE = (6.2, 0.8), (66.0, 9.0)  # mean and SD
_AGE_HAZARD_RATIO = 1.6  # per SD
_MEAN_DAYS = 550.0
_FOLLOW_UP_DAYS = (200, 500)


def add_f_waves(
    record: Record,
    *,
    frequency: float | Mapping[str, float] | None = None,
    amplitude: float | Mapping[str, float] = _AMPLITUDE_MV,
    random_state: int | np.random.RandomState | None = 0,
) -> Bunch:
    """Add simulated f-waves to an ECG in sinus rhythm, whose own P waves are cancelled with the QRST.

    Two sources share one mean rate. Each has three harmonics, and wanders slowly in rate and size. They are mixed
    into I, II and V1 to V6 with random gains, and the other limb leads follow from I and II. With one seed, a
    lead gets the same waves whichever other leads the record has.

    Parameters
    ----------
    record : Record
        With any of the twelve standard leads, named in any letter case.
    frequency : float or mapping, optional
        The mean rate in Hz; by default a random one from 4 to 9. A mapping such as ``{"V1": 7.5}`` gives some
        of I, II and V1 to V6 a rate of their own, and leaves the others at the random one.
    amplitude : float or mapping, default=0.02
        The RMS in mV that lead II has on average; V1 tends to be largest and V6 least. A mapping gives some of
        I, II and V1 to V6 exactly that RMS, and leaves the others at the default.
    random_state : int, RandomState or None, default=0

    Returns
    -------
    Bunch
        `record` is the sum, with "simulated" in its metadata. `atrial`, of shape (n_leads, n_times), is what was
        added. `frequency` is each lead's mean rate, or NaN for a lead that mixes two rates from I and II.

    Examples
    --------
    >>> ecg = Record(np.zeros((2, 5000)), fs=500, leads=["II", "V1"])
    >>> simulated = add_f_waves(ecg, frequency=6, amplitude={"V1": 0.05})
    >>> simulated.frequency, round(float(simulated.atrial[1].std()), 3)
    (array([6., 6.]), 0.05)
    """
    mixing, random = _mixing(record), check_random_state(random_state)
    rates = _by_lead("frequency", frequency, dict.fromkeys(_SIZES, random.uniform(*_FREQUENCIES_HZ)))
    gains = random.normal(size=(len(_SIZES), _N_SOURCES)) / np.sqrt(_N_SOURCES)
    time, waves = np.arange(record.n_times) / record.fs, np.zeros((len(_SIZES), record.n_times))
    for source_gains in gains.T:
        waves += source_gains[:, None] * _source(time, rates, record.fs, random)
    if isinstance(amplitude, Mapping):
        usual = _AMPLITUDE_MV * np.array(list(_SIZES.values())) * waves.std(axis=1)
        waves *= (_by_lead("amplitude", amplitude, dict(zip(_SIZES, usual, strict=True))) / waves.std(axis=1))[:, None]
    else:
        waves *= check_positive("amplitude", amplitude, or_zero=True) * np.array(list(_SIZES.values()))[:, None]
    atrial, mixed = mixing @ waves, [rates[row != 0] for row in mixing]
    summed = record.replace(signal=record.signal + atrial, metadata={**record.metadata, "simulated": "added f-waves"})
    return Bunch(record=summed, atrial=atrial, frequency=np.array([np.nan if np.ptp(r) else r[0] for r in mixed]))


def _mixing(record: Record) -> NDArray[np.float64]:
    """The matrix that takes the independent leads to the record's."""
    rows = dict(zip(_SIZES, np.eye(len(_SIZES)), strict=True))
    rows |= {name: first * rows["i"] + second * rows["ii"] for name, (first, second) in LIMB_LEADS.items()}
    if not record.has_signal or any(name not in rows for name in folded(record.leads)):
        raise ValueError(f"f-waves can be added to standard leads, such as II and V1, not to {list(record.leads)}")
    return np.array([rows[name] for name in folded(record.leads)])


def _by_lead(name: str, given: float | Mapping[str, float] | None, usual: dict[str, float]) -> NDArray[np.float64]:
    """A parameter's value for each independent lead."""
    if given is not None and not isinstance(given, Mapping):
        given = dict.fromkeys(usual, given)
    for lead, value in (given or {}).items():
        if str(lead).casefold() not in usual:
            raise ValueError(f"{name} can be set for I, II and V1 to V6, from which the others follow, not {lead!r}")
        usual[lead.casefold()] = check_positive(name, value, or_zero=name == "amplitude")
    return np.array(list(usual.values()))


def _source(
    time: NDArray[np.float64], rates: NDArray[np.float64], fs: float, random: np.random.RandomState
) -> NDArray[np.float64]:
    """One source at each of the mean rates, with an RMS of about 1."""
    drift, size = _RATE_SD_HZ * _wander(time, random), np.exp(_SIZE_SD * _wander(time, random) - _SIZE_SD**2)
    phase = 2 * np.pi * (rates[:, None] * time + np.cumsum(drift - drift.mean()) / fs + random.uniform())
    heights = np.exp(-random.uniform(*_DECAYS) * _HARMONICS)
    heights *= np.sqrt(2) / np.linalg.norm(heights)
    return size * sum(height * np.sin(k * phase) for k, height in zip(_HARMONICS, heights, strict=True))


def _wander(time: NDArray[np.float64], random: np.random.RandomState) -> NDArray[np.float64]:
    """A slow random wave with an SD of about 1."""
    rates, phases = random.uniform(*_WANDER_HZ, _N_WANDERS), random.uniform(size=_N_WANDERS)
    return np.sin(2 * np.pi * (np.outer(time, rates) + phases)).sum(axis=1) * np.sqrt(2 / _N_WANDERS)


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
