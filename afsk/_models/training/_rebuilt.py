"""Simulated strips made from the parts of a real strip of AF, for rhythms that the databases hold too little of.

The mean beat in AF has no P wave, so it can be put at new times, over any atrial activity. Sinus and junctional
rhythm are rebuilt too, so that a model learns from the atrial waves, and not from the marks of rebuilding.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import fftconvolve
from scipy.signal.windows import tukey

from afsk._analysis import f_waves
from afsk._core import Floats
from afsk._engine import apply_to
from afsk._models.training._recordings import noise_at
from afsk.ecg import TRUSTED_QUALITY, highpass, lowpass
from afsk.preprocessing import QRSTCanceller
from afsk.record import Record

Indices = NDArray[np.int64]

_N_LEADS = (1, 2, 3, 12, 12)
_BEAT_S = (-0.12, 0.5)
_FEWEST_BEATS = 4  # with room for their T wave
_FLUTTER_HZ = (3.2, 5.7)
# The ratios of flutter waves to beats that one strip has. A fixed 3:1 is left out: it is rare, and the QRS, T and P
# of sinus rhythm near 85 a minute look like it.
_FIXED = ((2,), (2,), (2,), (4,))
_CONDUCTIONS = (*_FIXED, (2, 3), (2, 2, 3), (2, 4), (2, 3, 4), (3, 4), (3, 4, 5), (3, 4, 5, 6), (4, 5, 6, 7))
_NOISE_MV = (0.003, 0.03)
_HARMONICS = np.arange(1, 6)
_SINUS_RR_S = (0.6, 1.2)  # A faster or slower rhythm is "other".


def rebuilt_strips(af: Record, copies: int, noises: Sequence[Record], rng: Generator) -> Iterator[tuple[str, Record]]:
    """Flutter, AF with regular beats, and sinus and junctional rhythm, each with its label."""
    beats = np.asarray(af.beat_times)
    has_room = (np.diff(beats, append=af.duration) > _BEAT_S[1]) & (np.diff(beats, prepend=0) > _BEAT_S[1])
    if np.count_nonzero(has_room) < _FEWEST_BEATS:
        return
    lags = np.arange(*np.rint(np.multiply(_BEAT_S, af.fs)).astype(int))
    beat = _mean_beat(af, beats[has_room], lags)
    atrial = apply_to(QRSTCanceller(cache=False), af)
    shows_f_waves = np.array([lead.quality >= TRUSTED_QUALITY for lead in f_waves(atrial)])
    time = np.arange(af.n_times) / af.fs

    def strip(leads: Indices, times: Floats, atrial_signal: Floats | float) -> Record:
        times = times[(times > 0) & (times < af.duration - 0.1)]
        pulses = np.bincount(np.rint(times * af.fs).astype(int), rng.normal(1, 0.03, len(times)), af.n_times)
        ventricular = fftconvolve(pulses[None], beat[leads], axes=1)[:, -lags[0] :][:, : af.n_times]
        noise = np.array([noise_at(time, noises, rng) for _ in leads])
        noise *= np.exp(rng.uniform(*np.log(_NOISE_MV))) / highpass(noise, af.fs, 2).std(axis=1, keepdims=True)
        return Record(ventricular + atrial_signal + noise, af.fs)

    for _ in range(copies):
        leads = rng.permutation(af.n_leads)[: rng.choice(_N_LEADS)]
        for _ in range(2):
            yield "flutter", strip(leads, *_flutter(time, len(leads), rng))
        if shows_f_waves[leads].any():
            times = _steady_beats(time, rng.uniform(0.5, 1.8), 0.1, rng)
            yield "AF", strip(leads, times, np.nan_to_num(atrial.signal[leads]))
        yield "other", strip(leads, _steady_beats(time, rng.uniform(0.35, 1.8), 0.05, rng), 0.0)
        interval = rng.uniform(0.42, 1.6)
        times = _steady_beats(time, interval, 0.05, rng)
        label = "sinus" if _SINUS_RR_S[0] < interval < _SINUS_RR_S[1] else "other"
        yield label, strip(leads, times, _p_waves(time, times, len(leads), rng))


def _mean_beat(af: Record, beats: Floats, lags: Indices) -> Floats:
    """Each lead's median beat, from and to a level of zero."""
    signal = highpass(np.nan_to_num(af.signal), af.fs, 0.5)
    beat = np.median(signal.take(np.rint(beats * af.fs).astype(int)[:, None] + lags, axis=1, mode="clip"), axis=1)
    end = len(lags) // 15
    beat -= np.linspace(beat[:, :end].mean(axis=1), beat[:, -end:].mean(axis=1), len(lags), axis=1)
    return beat * tukey(len(lags), 0.2)


def _steady_beats(time: Floats, interval: float, most_unrest: float, rng: Generator) -> Floats:
    unrest = most_unrest * rng.random() ** 2
    return np.cumsum(interval * rng.normal(1, unrest, round(time[-1] / interval) + 2)) - rng.uniform(0, 0.7 * interval)


def _flutter(time: Floats, n_leads: int, rng: Generator) -> tuple[Floats, Floats]:
    """The conducted beats, and waves with a nearly steady rate and another shape in each lead."""
    rate, fs = rng.uniform(*_FLUTTER_HZ), 1 / time[1]
    wander = lowpass(rng.normal(size=len(time)), fs, 1.0)
    cycles = np.cumsum(rate * (1 + rng.uniform(0, 0.035) * wander / wander.std())) / fs
    conduction = _CONDUCTIONS[rng.integers(len(_CONDUCTIONS))]
    ratios = rng.choice(conduction, round(cycles[-1]))
    # In cycles. A beat that follows soon is conducted more slowly, and the delay varies more where the ratio does.
    unrest = rng.uniform(0, 0.04 if len(conduction) == 1 else 0.3)
    delays = rng.uniform(0, 1.5) / ratios + rng.normal(0, unrest, len(ratios))
    conducted = np.cumsum(ratios) - ratios[0] + rng.random() + delays
    times = np.interp(conducted[conducted < cycles[-1]], cycles, time)
    shapes = rng.normal(size=(2, len(_HARMONICS))) + 1j * rng.normal(size=(2, len(_HARMONICS)))
    shapes[:, 0] = 1.5 * np.array([1, 1j])
    shapes *= rng.uniform(0.25, 0.65) ** (_HARMONICS - 1)
    sources = (shapes @ np.exp(2j * np.pi * np.outer(_HARMONICS, cycles))).real
    gains = rng.normal(size=(n_leads, 2)) * rng.lognormal(0, 0.7, (n_leads, 1))
    gains *= rng.uniform(0.03, 0.1) / np.linalg.norm(gains, axis=1).max()
    return times, gains @ sources


def _p_waves(time: Floats, beats: Floats, n_leads: int, rng: Generator) -> Floats:
    """A wave of the right atrium and one of the left before each beat."""
    centres = beats - rng.uniform(0.11, 0.24)
    width = rng.uniform(0.015, 0.025)
    sources = [np.exp(-0.5 * ((time[:, None] - centres - lag) / width) ** 2).sum(axis=1) for lag in (-0.02, 0.02)]
    return rng.uniform(0.03, 0.1) * rng.normal(0.7, 0.5, (n_leads, 2)) @ np.array(sources)
