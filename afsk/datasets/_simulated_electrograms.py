"""Simulated electrograms, whose activations are known."""

import numpy as np
from sklearn.utils import Bunch

from afsk._core import Floats, check_count, check_positive
from afsk.datasets._simulator import make_af_cohort
from afsk.ecg import detect_beats
from afsk.record import Record, RecordList

_SURFACE_LEADS = ("II", "V1")
_WIDTH_S = (0.002, 0.004)  # the SD of a deflection's bell
_FAR_FIELD_WIDTH_S = 0.007
_SIZE_SPREAD = 0.3  # the SD of the log of a deflection's size
_BREATHING_HZ, _BREATHING_DEPTH = 0.25, 0.3
_SECOND_DELAY_S, _SECOND_SIZE = (0.025, 0.06), (0.4, 0.8)
_MAINS_HZ = 50.0


def make_electrograms(
    n_records: int = 1,
    *,
    n_channels: int = 2,
    duration: float = 10.0,
    fs: float = 1000.0,
    cycle_length_ms: float = 180.0,
    irregularity: float = 0.1,
    voltage_mv: float = 1.0,
    double_potentials: float = 0.0,
    far_field_mv: float = 0.0,
    mains_mv: float = 0.0,
    noise_mv: float = 0.01,
    random_state: int | None = 0,
) -> Bunch:
    """Simulate a catheter's channels beside two surface leads in AF. They test code, and are no clinical evidence.

    Each deflection is biphasic. Its size changes from wave to wave and with breathing. The surface leads give the
    heartbeats, and their f-waves are not related to the channels.

    Parameters
    ----------
    n_records : int
    n_channels : int
        The number of intracardiac channels, which are called "EGM1", "EGM2" and so on.
    duration, fs : float
        In seconds and in Hz.
    cycle_length_ms : float
        The median interval between activations.
    irregularity : float
        The SD of the intervals, as a share of the cycle length.
    voltage_mv : float
        The median height of a deflection from trough to peak. 0 is a catheter without contact.
    double_potentials : float
        The share of the activations that have a second, smaller deflection 25-60 ms later.
    far_field_mv : float
        The height of the ventricles' deflection at each heartbeat, from trough to peak.
    mains_mv, noise_mv : float
        The amplitude of interference at 50 Hz, and the SD of white noise.
    random_state : int or None

    Returns
    -------
    Bunch
        ``records``, and ``activations``: for each record and channel, the true times in seconds.

    Examples
    --------
    >>> make_electrograms().records[0].intracardiac
    ('EGM1', 'EGM2')
    """
    names = [f"EGM{number + 1}" for number in range(check_count("n_channels", n_channels, 1))]
    cycle = check_positive("cycle_length_ms", cycle_length_ms) / 1000
    n_cycles = int(2 * check_positive("duration", duration) / cycle) + 2
    rng = np.random.default_rng(random_state)
    records, activations = RecordList(), []
    for ecg in make_af_cohort(n_records, duration=duration, fs=fs, random_state=random_state).records:
        time = np.arange(ecg.n_times) / fs
        beats = detect_beats(ecg.signal, fs) / fs
        channels, truths = [], []
        for _ in names:
            times = cycle * (np.exp(rng.normal(0, irregularity, n_cycles)).cumsum() - rng.uniform(0, 0.5))
            times = times[times < duration]
            x = voltage_mv * _atrial_waves(time, times, double_potentials, rng)
            x += far_field_mv * _deflections(time, beats, rng.normal(1, 0.1, len(beats)), _FAR_FIELD_WIDTH_S)
            x += mains_mv * np.sin(2 * np.pi * (_MAINS_HZ * time + rng.uniform()))
            channels.append(x + rng.normal(0, noise_mv, len(time)))
            truths.append(times)
        signal = np.vstack([ecg.signal, *channels])
        records.append(Record(signal, fs, leads=[*_SURFACE_LEADS, *names], name=ecg.name, intracardiac=names))
        activations.append(truths)
    return Bunch(records=records, activations=activations)


def _atrial_waves(time: Floats, times: Floats, double_share: float, rng: np.random.Generator) -> Floats:
    breathing = 1 + _BREATHING_DEPTH * np.sin(2 * np.pi * (_BREATHING_HZ * times + rng.uniform()))
    sizes = breathing * np.exp(rng.normal(0, _SIZE_SPREAD, len(times)))
    width = rng.uniform(*_WIDTH_S)
    is_double = rng.uniform(size=len(times)) < double_share
    later = times + rng.uniform(*_SECOND_DELAY_S, len(times))
    smaller = -sizes * rng.uniform(*_SECOND_SIZE, len(times))
    return _deflections(time, times, sizes, width) + _deflections(time, later[is_double], smaller[is_double], width)


def _deflections(time: Floats, centres: Floats, sizes: Floats, width: float) -> Floats:
    """Return the slope of a bell at each centre, with these heights from trough to peak."""
    x = np.zeros(len(time))
    for centre, size in zip(centres, sizes, strict=True):
        near = slice(*np.searchsorted(time, [centre - 5 * width, centre + 5 * width]))
        u = (time[near] - centre) / width
        x[near] -= size / 2 * u * np.exp((1 - u**2) / 2)
    return x
