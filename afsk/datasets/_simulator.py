"""A simulator of multi-lead ECG in atrial fibrillation, with the true atrial signal and beats."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from sklearn.utils import Bunch, check_random_state

from afsk._core import Floats, check_count
from afsk.record import Record, RecordList

_FREQUENCY_SD_HZ = 0.69
_REFRACTORY_S = 0.27
_MARGIN_S = 0.8  # No wave reaches further from its beat.
# Centre (s), width (s) and height (mV) of the Gaussians for Q, R, S, the body of T and its steeper end.
_CONDUCTED = np.array(
    [[-0.026, 0.008, -0.13], [0, 0.011, 1.1], [0.028, 0.010, -0.3], [0.22, 0.055, 0.13], [0.27, 0.032, 0.15]]
)
_ECTOPIC = np.array(
    [[-0.04, 0.018, 0.25], [0, 0.024, 1.4], [0.05, 0.022, 0.35], [0.25, 0.065, -0.25], [0.3, 0.04, -0.25]]
)
_IS_T_WAVE = np.array([False, False, False, True, True])
_DESCR = """Simulated ECG in atrial fibrillation. No patient was recorded.

N stands for AF that goes on, and T for AF about to end: a slower atrial frequency, stronger harmonics and a
faster heart rate, with classes that overlap. Scores on these records test software, and say nothing about
patients."""


class _Class(NamedTuple):
    frequency_hz: float
    rr_s: float
    harmonic_ratio: float
    final_slowing_hz: float


# Frequencies follow Julián et al. 2013, and RR intervals Mainardi et al. 2004. The stronger harmonics and
# the slowing before termination have the published direction, and sizes of our own choosing.
_CLASSES = {"N": _Class(6.46, 0.807, 0.28, 0.0), "T": _Class(5.04, 0.650, 0.36, 0.4)}


def make_af_cohort(
    n_records: int = 40,
    *,
    duration: float = 60.0,
    fs: float = 128.0,
    n_leads: int = 2,
    heart_rate: float | None = None,
    atrial_frequency: float | None = None,
    atrial_amplitude: float = 0.04,
    ectopic_rate: float = 0.02,
    noise: float = 0.012,
    wander: float = 0.1,
    mains: float = 0.005,
    mains_frequency: float = 50.0,
    random_state: int | np.random.RandomState | None = 0,
    return_X_y: bool = False,
) -> Any:
    """Simulate ECGs of non-terminating (N) and terminating (T) atrial fibrillation.

    Beats come at irregular intervals. Their shape varies with breathing and from beat to beat, and the
    T wave comes earlier and lower after short intervals. The f-wave has three harmonics, and drifts in
    frequency and amplitude. Each part has a random stream of its own, so with one seed a change of
    `noise` or `fs`, say, leaves the heart as it was.

    Parameters
    ----------
    n_records : int
        Number of records, N and T in turn, each from a patient of its own.
    duration : float
        Length of each record in seconds.
    fs : float
        Sampling rate in Hz.
    n_leads : int
        Number of leads.
    heart_rate : float, optional
        Mean beats a minute, from 20 to 200. By default it is drawn for each record from its class.
    atrial_frequency : float, optional
        Mean f-wave frequency in Hz. By default it is drawn from 6.46 ± 0.69 (N) or 5.04 ± 0.69 (T).
    atrial_amplitude : float
        Typical RMS of the f-wave in mV; it differs between records and leads.
    ectopic_rate : float
        Probability that a beat is a ventricular ectopic.
    noise : float
        Standard deviation of white noise in mV.
    wander : float
        Typical RMS of the baseline wander in mV.
    mains : float
        Typical amplitude of mains interference in mV. There is none at or above half of `fs`.
    mains_frequency : float
        In Hz.
    random_state : int, RandomState or None
        Seed. The default gives the same cohort on every call.
    return_X_y : bool
        Return ``(records, target)`` instead of the Bunch.

    Returns
    -------
    Bunch
        ``records`` (a list of Record, without beats), ``target``, ``groups``, ``names`` and ``DESCR``,
        and the truth for each record: ``atrial`` (arrays of shape (n_leads, n_times), in mV),
        ``beat_times`` (arrays of seconds), ``ectopic`` (a mask over those beats) and
        ``atrial_frequency`` (Hz).

    Examples
    --------
    >>> cohort = make_af_cohort(4, duration=10)
    >>> cohort.records[0]
    Record('simulated-001', leads=('lead0', 'lead1'), 10 s at 128 Hz)
    >>> cohort.target.tolist(), cohort.atrial[0].shape
    (['N', 'T', 'N', 'T'], (2, 1280))
    """
    for name, count in {"n_records": n_records, "n_leads": n_leads}.items():
        check_count(name, count, 1)
    for name, (value, low, high) in {
        "duration": (duration, 1, np.inf),
        "fs": (fs, 32, np.inf),
        "heart_rate": (heart_rate, 20, 200),
        "atrial_frequency": (atrial_frequency, 2, 15),
        "atrial_amplitude": (atrial_amplitude, 0, np.inf),
        "ectopic_rate": (ectopic_rate, 0, 1),
        "noise": (noise, 0, np.inf),
        "wander": (wander, 0, np.inf),
        "mains": (mains, 0, np.inf),
        "mains_frequency": (mains_frequency, 0, np.inf),
    }.items():
        if value is not None and not (low <= value <= high and np.isfinite(value)):
            raise ValueError(f"{name} must lie between {low} and {high}, not {value!r}")

    seed = int(check_random_state(random_state).randint(2**31 - 1))
    t = np.arange(round(duration * fs)) / fs
    target = np.resize(list(_CLASSES), n_records)
    names = np.array([f"simulated-{number:03d}" for number in range(1, n_records + 1)])
    records, atrials, beat_times, ectopics, frequencies = [], [], [], [], []
    for row, (name, label) in enumerate(zip(names, target, strict=True)):
        patient, rhythm, ventricles, atria, drift, hum, hiss = np.random.default_rng([seed, row]).spawn(7)
        kind = _CLASSES[label]
        rr = float(np.clip(kind.rr_s * patient.lognormal(-0.02, 0.2), 0.4, 1.3))
        frequency = float(np.clip(patient.normal(kind.frequency_hz, _FREQUENCY_SD_HZ), 3.6, 8.6))
        frequency = atrial_frequency or frequency

        beats, ectopic = _beats(rhythm, duration, 60 / heart_rate if heart_rate else rr, ectopic_rate)
        atrial = atrial_amplitude * _f_waves(atria, t, duration, fs, n_leads, frequency, kind)
        signal = atrial + _ventricular(ventricles, t, n_leads, beats, ectopic)
        signal += wander * np.array([_drift(drift, duration, 1.5)(t) for _ in range(n_leads)])
        signal += noise * hiss.standard_normal(signal.shape)
        if mains_frequency < fs / 2:
            size, phase = hum.uniform(0.7, 1.3, (n_leads, 1)), hum.uniform(0, 2 * np.pi, (n_leads, 1))
            phase = phase + 0.3 * _drift(hum, duration, 10.0)(t)
            signal += mains * size * np.sin(2 * np.pi * mains_frequency * t + phase)

        inside = (beats >= 0) & (beats <= t[-1])
        records.append(Record(signal, fs, name=name))
        atrials.append(atrial)
        beat_times.append(beats[inside])
        ectopics.append(ectopic[inside])
        frequencies.append(frequency)
    if return_X_y:
        return RecordList(records), target
    return Bunch(
        records=RecordList(records),
        target=target,
        groups=names.copy(),
        names=names,
        atrial=atrials,
        beat_times=beat_times,
        ectopic=ectopics,
        atrial_frequency=np.array(frequencies),
        DESCR=_DESCR,
    )


def _drift(rng: np.random.Generator, duration: float, timescale: float) -> CubicSpline:
    """A smooth random function of time, of about unit variance, that changes over `timescale` seconds."""
    knots = np.arange(-2, duration / timescale + 3) * timescale
    return CubicSpline(knots, rng.standard_normal(len(knots)))


def _beats(
    rng: np.random.Generator, duration: float, rr: float, ectopic_rate: float
) -> tuple[Floats, NDArray[np.bool_]]:
    """Beat times that run past both ends of the record, and which of them are ectopic."""
    count = int((duration + 4) / _REFRACTORY_S) + 2
    # Intervals in AF are nearly independent and skewed to the right, above the AV node's refractory period.
    shortest = max(_REFRACTORY_S, 0.5 * rr)
    shape = rng.uniform(3.5, 7)
    waits = rng.gamma(shape, (rr - shortest) / shape, count)
    ectopic = rng.random(count) < ectopic_rate
    # An ectopic comes early, and the next beat late by as much.
    advance = 0.6 * waits * ectopic
    times = np.cumsum(shortest + waits - advance + np.roll(advance, 1)) - 2 * rr - 1
    keep = times < duration + _MARGIN_S
    return times[keep], ectopic[keep]


def _ventricular(
    rng: np.random.Generator, t: Floats, n_leads: int, beats: Floats, ectopic: NDArray[np.bool_]
) -> Floats:
    shapes = [_morphology(rng, waves, n_leads) for waves in (_CONDUCTED, _ECTOPIC)]
    breath_hz, breath_phase = rng.uniform(0.2, 0.33), rng.uniform(0, 2 * np.pi, (n_leads, 1))
    # Breathing turns the heart's axis, which scales each wave of each lead differently.
    breath_depth = rng.normal(0.04, 0.02, (n_leads, len(_CONDUCTED)))
    intervals = np.diff(beats, prepend=beats[:1] - 0.8)
    recent_rr = float(intervals.mean()) if len(beats) else 0.8
    signal = np.zeros((n_leads, len(t)))
    for beat, interval, is_ectopic in zip(beats, intervals, ectopic, strict=True):
        centres, widths, heights = shapes[int(is_ectopic)]
        # Repolarisation follows the last interval in part and the recent rate in part (Fridericia's root).
        recent_rr += 0.1 * (interval - recent_rr)
        qt = min((0.3 * interval + 0.7 * recent_rr) / 0.8, 2.0) ** (1 / 3)
        stretch = np.where(_IS_T_WAVE, qt, 1.0) * rng.normal(1, 0.01)
        gain = np.where(_IS_T_WAVE, qt, 1.0) * rng.normal(1, 0.015, len(centres))
        gain = gain * (1 + breath_depth * np.sin(2 * np.pi * breath_hz * beat + breath_phase))
        span = slice(*np.searchsorted(t, [beat - _MARGIN_S, beat + _MARGIN_S]))
        distance = (t[span] - beat - (centres * stretch)[:, None]) / (widths * stretch)[:, None]
        signal[:, span] += (heights * gain) @ np.exp(-0.5 * distance**2)
    return signal


def _morphology(rng: np.random.Generator, waves: Floats, n_leads: int) -> tuple[Floats, Floats, Floats]:
    """One patient's version of a beat: centres, widths, and heights of shape (n_leads, n_waves)."""
    centres, widths, heights = waves.T
    stretch = np.where(_IS_T_WAVE, rng.uniform(0.92, 1.08), rng.uniform(0.9, 1.2))
    size = rng.uniform(0.6, 1.3, (n_leads, 1)) * rng.choice([1, -1], (n_leads, 1), p=[0.7, 0.3])
    spread = np.where(centres == 0, 0.05, 0.3)
    return (
        centres * stretch,
        widths * stretch,
        heights * size * rng.lognormal(0, spread, (n_leads, len(waves))),
    )


def _f_waves(
    rng: np.random.Generator,
    t: Floats,
    duration: float,
    fs: float,
    n_leads: int,
    frequency: float,
    kind: _Class,
) -> Floats:
    """Harmonics of one drifting phase, as in Stridh and Sörnmo's sawtooth model, with an RMS near 1."""
    # The phase is integrated on a grid of its own, so that it does not depend on the sampling rate.
    grid = np.arange(0, duration + 0.1, 0.02)
    course = 0.15 * _drift(rng, duration, 6.0)(grid) + 0.3 * _drift(rng, duration, 0.5)(grid)
    course -= kind.final_slowing_hz * rng.uniform(0, 2) * np.exp((grid - duration) / 2)
    phase = 2 * np.pi * CubicSpline(grid, frequency + course - course.mean()).antiderivative()(t)
    heights = np.clip(rng.normal(kind.harmonic_ratio, 0.08), 0.1, 0.6) ** np.arange(3)
    heights *= np.sqrt(2 / np.sum(heights**2)) * rng.lognormal(0, 0.2)
    waves = np.zeros((n_leads, len(t)))
    for lead in waves:
        # Each lead sees another part of the atria: the same rhythm, loosely locked.
        local = phase + rng.uniform(0, 2 * np.pi) + 0.25 * _drift(rng, duration, 0.7)(t)
        for order, height in enumerate(heights, start=1):
            if order * frequency < fs / 2:
                lead += height * np.sin(order * local)
        lead *= rng.uniform(0.6, 1.4) * np.exp(0.25 * _drift(rng, duration, 1.0)(t))
    return waves
