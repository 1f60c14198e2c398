"""Simulated recordings for the rhythm model, of what the databases hold too little of."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from afsk._core import Floats
from afsk._models.training._recordings import Labelled, noise_at, recorded_noise
from afsk.datasets import make_af_cohort
from afsk.ecg import highpass, lowpass
from afsk.record import Record, Rhythm

FS = 200.0
_DURATION_S = 30.0
_N_TIMES = round(_DURATION_S * FS)
_MOST_BEATS = round(4 * _DURATION_S)
NOT_AF = ("sinus", "premature", "bigeminy", "block", "pauses", "flutter", "paced")
NOISES = ("white", "band", "sine", "recorded")
_MORE = ("AF",) * 4 + ("recorded",) * 4 + ("block", "paced AF")
_N_LEADS = (1, 1, 2, 2, 8)
# Centre (s), width (s) and height (mV) of each wave of a beat.
_NARROW = np.array([[-0.026, 0.008, -0.1], [0, 0.011, 1.0], [0.028, 0.01, -0.3], [0.25, 0.05, 0.25]])
_WIDE = np.array([[-0.03, 0.02, 0.3], [0, 0.025, -1.3], [0.06, 0.025, -0.4], [0.3, 0.06, 0.45]])


def simulated_strips(count: int = 80, seed: int = 0) -> Iterator[Labelled]:
    """Strips of AF, of each kind in `NOT_AF`, and of each in `NOISES`, which hold no ECG; `count` or more of each."""
    rng, recorded = np.random.default_rng(seed), recorded_noise()
    for index, kind in enumerate([*NOT_AF, *NOISES, *_MORE] * count):
        n_leads, name = int(rng.choice(_N_LEADS)), f"{kind}-{index}"
        if kind in NOISES:
            signal, label = np.array([_noise(kind, recorded, rng) for _ in range(n_leads)]), "noise"
        elif kind == "AF":
            signal, label = _fibrillation(n_leads, rng), "AF"
        elif kind == "paced AF":
            signal, label = _paced_fibrillation(n_leads, rng), "AF"
        else:
            signal, label = simulated_rhythm(kind, n_leads, rng), kind if kind in ("sinus", "flutter") else "other"
        yield Labelled("simulated", name, Record(signal, FS, name=name, rhythms=[Rhythm(0, _DURATION_S, label)]))


def _fibrillation(n_leads: int, rng: Generator) -> Floats:
    (record,) = make_af_cohort(
        1,
        duration=_DURATION_S,
        fs=FS,
        n_leads=n_leads,
        heart_rate=rng.uniform(40, 170),
        atrial_frequency=rng.uniform(4, 8.5),
        atrial_amplitude=rng.uniform(0.01, 0.1),
        ectopic_rate=rng.choice([0, 0.02, 0.2]),
        noise=rng.uniform(0, 0.03),
        random_state=int(rng.integers(2**31)),
    ).records
    return record.signal


def _paced_fibrillation(n_leads: int, rng: Generator) -> Floats:
    """AF with a pacemaker that steps in whenever no beat has been conducted in time."""
    seed, escape = int(rng.integers(2**31)), 60 / rng.uniform(55, 75)
    (f_waves,) = make_af_cohort(
        1, duration=_DURATION_S, fs=FS, n_leads=n_leads, atrial_amplitude=rng.uniform(0.01, 0.06), random_state=seed
    ).atrial
    rr = np.minimum(escape * rng.uniform(0.85, 1.1) * np.exp(rng.normal(0, 0.25, _MOST_BEATS)), escape)
    times, is_paced = np.cumsum(rr), rr == escape
    beats = [_ventricular(times[~is_paced], times[is_paced], rng) for _ in range(n_leads)]
    return f_waves + beats + rng.normal(0, rng.uniform(0, 0.03), f_waves.shape)


def _ventricular(narrow_times: Floats, wide_times: Floats, rng: Generator) -> Floats:
    narrow, wide = (waves * np.c_[np.ones((4, 2)), rng.uniform(0.5, 1.5, 4)] for waves in (_NARROW, _WIDE))
    return _train(narrow_times, narrow) + _train(wide_times, wide)


def simulated_rhythm(kind: str, n_leads: int, rng: Generator) -> Floats:
    """A signal of one kind in `NOT_AF`, made of Gaussian waves."""
    cycle = rng.uniform(0.18, 0.26)  # of flutter
    rr, is_early = _intervals(kind, cycle, rng)
    p_times = np.cumsum(rr)
    times, conducted = p_times + rng.uniform(0.13, 0.24), np.ones(_MOST_BEATS, dtype=bool)
    if kind == "block":  # Wenckebach: conduction takes longer with each beat, until one fails
        index = np.arange(_MOST_BEATS)
        conducted = ~np.isin(index, np.cumsum(rng.integers(2, 4) + rng.integers(0, 3, _MOST_BEATS)))
        since = np.maximum(index - np.maximum.accumulate(np.where(conducted, 0, index)), 1)
        times += rng.uniform(0, 0.15) + rng.uniform(0, 0.25) * (1 - 1 / since)
    is_wide = (is_early & (rng.random() < 0.4)) | (kind == "paced")
    leads = []
    for _ in range(n_leads):
        x = _ventricular(times[conducted & ~is_wide], times[is_wide], rng)
        if kind == "flutter":
            x += rng.uniform(0.08, 0.3) * ((np.arange(_N_TIMES) / FS / cycle + rng.random()) % 1)
        else:
            p_wave = np.array([[0, rng.uniform(0.018, 0.028), rng.uniform(0.03, 0.2)]])
            x += _train(p_times[~is_wide & ~is_early], p_wave)
            x += _train(p_times[~is_wide & is_early], p_wave) * rng.uniform(-1, 1)
        leads.append(x + rng.normal(0, rng.uniform(0, 0.03), _N_TIMES))
    return np.array(leads)


def _intervals(kind: str, cycle: float, rng: Generator) -> tuple[Floats, NDArray[np.bool_]]:
    """The time from each impulse to the next, and which impulses are premature."""
    index, is_early = np.arange(_MOST_BEATS), np.zeros(_MOST_BEATS, dtype=bool)
    if kind in ("flutter", "paced"):
        return np.full(_MOST_BEATS, cycle * rng.integers(2 if kind == "flutter" else 3, 6)), is_early
    sway = rng.uniform(0, 0.14 if kind == "sinus" else 0.06)  # with breathing
    rr = (1 + sway * np.sin(index * rng.uniform(0.8, 1.8)) + rng.normal(0, sway / 4, _MOST_BEATS)) / rng.uniform(
        0.85, 1.65
    )
    if kind == "pauses":
        rr *= np.where(rng.random(_MOST_BEATS) < rng.uniform(0.1, 0.4), rng.uniform(1.4, 3, _MOST_BEATS), 1)
    elif kind == "bigeminy":
        is_early = index % rng.integers(2, 4) == 1
    elif kind == "premature":
        is_early = rng.random(_MOST_BEATS) < rng.uniform(0.1, 0.45)
    rr[is_early] *= rng.uniform(0.55, 0.75) + rng.normal(0, rng.uniform(0, 0.08), is_early.sum())
    rr[1:][is_early[:-1] & ~is_early[1:]] *= rng.uniform(1, 1.4)
    return rr, is_early


def _train(times: Floats, waves: Floats) -> Floats:
    around = np.arange(-FS / 2, FS / 2 + 1) / FS
    beat = waves[:, 2] @ np.exp(-0.5 * ((around - waves[:, :1]) / waves[:, 1:2]) ** 2)
    return np.convolve(np.bincount(np.round(times * FS).astype(int), minlength=_N_TIMES)[:_N_TIMES], beat, "same")


def _noise(kind: str, recorded: list[Record], rng: Generator) -> Floats:
    white, t = rng.normal(size=_N_TIMES), np.arange(_N_TIMES) / FS
    if kind == "band":
        return highpass(lowpass(white, FS, rng.uniform(3, 30), order=int(rng.choice([2, 4]))), FS, rng.uniform(0.2, 2))
    if kind == "sine":
        return np.sin(2 * np.pi * np.exp(rng.uniform(*np.log([0.7, 12]))) * t) + white * rng.uniform(0, 0.3) ** 2
    if kind == "recorded":
        return noise_at(t, recorded, rng)
    return white
