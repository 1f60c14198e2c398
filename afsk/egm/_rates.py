"""A channel's rate, from its activations and from its envelope's spectrum. Each checks the other."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._core import Floats, runs
from afsk.ecg import quantile
from afsk.egm._activations import HOLE_CYCLES, LONGEST_CYCLE_S
from afsk.egm._channel import ChannelAnalysis, holds_any, keeps_step
from afsk.measures import Spectrum, Stretches, welch_spectrum

_SHORTEST_S = 2.0
_SEGMENT_S = 4.0
_ENVELOPE_FS = 200.0  # at least; the envelope holds nothing near half of this
_POWER_BAND = (3.0, 15.0)
_PEAK_HZ = 0.75  # to either side
_AS_STRONG = 0.5  # a peak with this share of the highest one's power, at a whole fraction of its rate, is the rate
_CLEAR_PEAK = 0.3  # a regularity index that noise seldom reaches
_SAME_RATE = 0.2
_FEWEST_CYCLES = 4
_ONE_CYCLE = (0.7, 1.4)  # of the median; other intervals have a wave too many or too few
_LEAST_STEADY = 0.5
_ALTERNATION = 0.15  # of the mean interval
_NEARLY_ALWAYS = 0.9  # By chance, a longer interval is followed by a shorter one two times in three.
_SHORTEST_CYCLE_S = 0.1
_MIDDLE = np.linspace(0.4, 0.6, 9)  # of an interval
_SMALLEST_WAVE = 0.05  # of an activation's pulse
_CLEAR_OF_NOISE = 4.0


class Rates(NamedTuple):
    """What is known of a channel's rate. A value that cannot be trusted is NaN, and `doubt` then says why.

    `steadiness` is the share of the usable time that is filled by intervals near the cycle length.
    """

    cycle_length_ms: float
    cycle_length_sd_ms: float
    dominant_frequency: float
    regularity_index: float
    organization_index: float
    steadiness: float
    doubt: str


def rates_of(channel: ChannelAnalysis, usable: NDArray[np.bool_]) -> Rates:
    """Return the rates of a channel, from the samples that are usable."""
    frequency, regularity, organization = _spectral_peak(_spectrum(channel, usable))
    cycle, spread, steadiness = _cycle(channel, usable)
    is_clear = regularity >= _CLEAR_PEAK
    withheld = Rates(math.nan, math.nan, math.nan, regularity, organization, 0.0, "")
    if not len(channel.activations):
        return withheld._replace(doubt="no atrial deflections stand out of the noise, as without contact")
    if cycle > LONGEST_CYCLE_S and steadiness >= _LEAST_STEADY:
        slow = f"the deflections are over {1000 * LONGEST_CYCLE_S:g} ms apart, as in sinus rhythm or in a ventricle"
        return withheld._replace(doubt=slow)
    if _alternates(channel.activations):
        return withheld._replace(doubt="short and long intervals alternate, as when a double potential counts twice")
    if steadiness < _LEAST_STEADY:
        unsteady = withheld._replace(doubt="the activations are too few or too irregular to have a cycle")
        return unsteady._replace(dominant_frequency=frequency) if is_clear else unsteady
    rates = Rates(1000 * cycle, 1000 * spread, frequency, regularity, organization, steadiness, "")
    if _has_waves_between(channel, cycle):
        rates = rates._replace(doubt="smaller deflections lie between the activations, so the cycle may be shorter")
    if _follows_the_beats(channel, cycle):
        rates = rates._replace(doubt="there is one activation for each heartbeat, so they may be the ventricles'")
    if abs(cycle * frequency - 1) <= _SAME_RATE:
        return rates
    if is_clear:
        return withheld._replace(doubt="the activations and the spectrum give different rates")
    return rates._replace(dominant_frequency=math.nan, doubt="the spectrum has no clear peak at the activations' rate")


def _alternates(activations: Floats) -> bool:
    intervals = np.diff(activations)
    changes = np.diff(intervals)
    if len(changes) < 2 * _FEWEST_CYCLES:
        return False
    is_large = quantile(abs(changes), 0.5) > _ALTERNATION * intervals.mean()
    return bool(is_large and np.mean(changes[:-1] * changes[1:] < 0) >= _NEARLY_ALWAYS)


def _has_waves_between(channel: ChannelAnalysis, cycle: float) -> bool:
    """Return whether most intervals that have room for two cycles hold a clear pulse near their middle."""
    if cycle < 2 * _SHORTEST_CYCLE_S:
        return False
    places = channel.activations * channel.fs
    around = places[:-1, None] + np.diff(places)[:, None] * _MIDDLE
    between = quantile(channel.envelope[around.astype(np.intp)].max(axis=1), 0.5)
    height = quantile(channel.envelope[places.astype(np.intp)], 0.5)
    return bool(between > max(_SMALLEST_WAVE * height, _CLEAR_OF_NOISE * quantile(channel.envelope[::4], 0.25)))


def _follows_the_beats(channel: ChannelAnalysis, cycle: float) -> bool:
    if not keeps_step(channel.activations, channel.beats):
        return False
    return bool(abs(quantile(np.diff(channel.beats), 0.5) / cycle - 1) <= _SAME_RATE)


def _cycle(channel: ChannelAnalysis, usable: NDArray[np.bool_]) -> tuple[float, float, float]:
    """Return the median interval and the intervals' SD in seconds, and the steadiness."""
    activations, fs = channel.activations, channel.fs
    intervals = np.diff(activations)
    is_whole = ~holds_any(activations, runs(~usable).ravel() / fs)
    is_sure = is_whole
    if channel.is_subtracted and keeps_step(activations, channel.beats):  # a wave may have gone with each beat
        is_sure = is_whole & ~holds_any(activations, channel.beats)
    if np.count_nonzero(is_sure) < _FEWEST_CYCLES:
        return math.nan, math.nan, 0.0
    cycle = float(quantile(intervals[is_sure], 0.5))
    is_steady = is_whole & (intervals > _ONE_CYCLE[0] * cycle) & (intervals < _ONE_CYCLE[1] * cycle)
    steadiness = intervals[is_steady].sum() * fs / np.count_nonzero(usable)
    return cycle, float(intervals[is_sure & (intervals < HOLE_CYCLES * cycle)].std(ddof=1)), float(steadiness)


def _spectrum(channel: ChannelAnalysis, usable: NDArray[np.bool_]) -> Spectrum:
    """Return Welch's spectrum of the envelope, with segments of 4 s or of the longest usable stretch."""
    step = max(int(channel.fs / _ENVELOPE_FS), 1)
    parts = [channel.envelope[start:stop:step] for start, stop in runs(usable)]
    fs = channel.fs / step
    longest = max(map(len, parts), default=0) / fs
    if longest < _SHORTEST_S:
        raise ValueError(f"an electrogram needs {_SHORTEST_S:g} s in a row that are not flat or missing")
    segment = min(_SEGMENT_S, longest)
    return welch_spectrum(Stretches(parts), fs, segment, segment / 2)


def _spectral_peak(spectrum: Spectrum) -> tuple[float, float, float]:
    """Return the dominant frequency, the regularity index and the organisation index."""
    frequencies, density = (values[spectrum.frequencies <= _POWER_BAND[1]] for values in spectrum)
    peaks = 1 + np.flatnonzero((density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:]))
    peaks = peaks[frequencies[peaks] >= 1 / LONGEST_CYCLE_S]
    if not len(peaks):
        return math.nan, math.nan, math.nan
    frequency = _fundamental(frequencies[peaks], density[peaks])
    counted = frequencies >= min(_POWER_BAND[0], frequency - _PEAK_HZ)
    frequencies, shares = frequencies[counted], density[counted] / density[counted].sum()
    harmonics = np.maximum(np.rint(frequencies / frequency), 1)
    is_near = abs(frequencies - harmonics * frequency) <= _PEAK_HZ
    return frequency, float(shares[is_near & (harmonics == 1)].sum()), float(shares[is_near].sum())


def _fundamental(frequencies: Floats, heights: Floats) -> float:
    """Return the highest peak's frequency, or that of which it is a harmonic: narrow pulses have many equal ones."""
    ratios = frequencies[heights.argmax()] / frequencies
    is_fraction = abs(ratios / np.maximum(np.rint(ratios), 1) - 1) < 0.03
    return float(frequencies[is_fraction & (heights >= _AS_STRONG * heights.max())][0])
