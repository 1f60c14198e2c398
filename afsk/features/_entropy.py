"""Entropies of each lead, and synchronization between leads."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._core import check_count, check_positive, collect_notices, undefined, warn
from afsk._engine import Cache
from afsk.features._atrial_family import WaveFeatures
from afsk.features._base import chosen_measures
from afsk.measures import (
    PORTA_LEVELS,
    PORTA_MAX_LENGTH,
    Stretches,
    Templates,
    approximate_entropy,
    check_scales,
    check_wavelet,
    fuzzy_entropy,
    lempel_ziv,
    multiscale_entropy,
    regularity,
    sample_entropy,
    synchronization,
    wavelet_entropy,
)
from afsk.record import Record

# What "paper" stands for: the rate in Hz, and the segment in seconds.
JULIAN_SETTINGS = (1000.0, 10.0)
MAINARDI_SETTINGS = (32.0, None)
JULIAN_R = 0.35
_SHARED_MAX_M = 3  # Counting matches for one m gives all smaller ones, and searches seldom go past 3.

_TEMPLATE_MEASURES = {"sample_entropy": sample_entropy, "approximate_entropy": approximate_entropy}
_OUR_SETTINGS = (128.0, 10.0)  # for measures whose papers give none. The canceller leaves nothing faster
_ALCARAZ_SETTINGS = (1024.0, 10.0)

# Each measure of a segment, given the step, and its settings.
_PLAIN_MEASURES: dict[str, tuple[Callable[[Stretches, Any], float], tuple[float, float | None]]] = {
    "regularity": (lambda x, step: regularity(x, step.levels, step.max_length), MAINARDI_SETTINGS),
    "fuzzy_entropy": (lambda x, step: fuzzy_entropy(x, step.m, step.r, step.power), _OUR_SETTINGS),
    "multiscale_entropy": (lambda x, step: multiscale_entropy(x, step.scales, step.m, step.r).mean(), _OUR_SETTINGS),
    "wavelet_entropy": (lambda x, step: wavelet_entropy(x, step.wavelet_levels, step.wavelet), _ALCARAZ_SETTINGS),
    "lempel_ziv": (lambda x, step: lempel_ziv(x), _OUR_SETTINGS),
}
_MEASURES = (*_TEMPLATE_MEASURES, *_PLAIN_MEASURES, "synchronization")

_Parts = list[NDArray[np.float64]]


class EntropyFeatures(WaveFeatures):
    """Entropies and regularity of each lead, and synchronization between leads.

    Sample and approximate entropy follow Julián et al. 2013, who take them of the main atrial wave: set
    ``main_wave=True``. Regularity and synchronization follow Mainardi et al. 2004.

    Parameters
    ----------
    m : int, default=2
        Template length of sample, approximate, fuzzy and multiscale entropy, in samples at `analysis_fs`.
    r : float, default=0.35
        Their tolerance, in SDs of each segment.
    measures : str or sequence of str, default=("sample_entropy", "approximate_entropy", "regularity")
        Any of those; "fuzzy_entropy", "multiscale_entropy", "wavelet_entropy" and "lempel_ziv", as in `afsk.measures`;
        and "synchronization": one column, after the others, with the mean over pairs of leads.
    segment : float, None or "paper", default="paper"
        Average over consecutive segments of this many seconds, leaving out what remains before a gap or the
        end. With None, or if no segment fits, the record is taken whole. "paper" is None for regularity and
        synchronization, and 10 s for the rest.
    levels : int, default=6
        Quantisation levels for regularity and synchronization.
    max_length : int, default=10
        Their longest pattern, in samples at `analysis_fs`.
    analysis_fs : float, None or "paper", default="paper"
        Rate to resample to first; None keeps the record's own. "paper" is 1000 Hz for sample and approximate
        entropy, 1024 Hz for wavelet entropy, 32 Hz for regularity and synchronization, and 128 Hz for the rest.
    {main_wave}
    power : float, default=2
        How sharply a match of fuzzy entropy falls with the distance.
    scales : int or sequence of int, default=4
        The column "multiscale_entropy" is the mean over these scales. A number n stands for 1 to n.
    wavelet : str, default="db6"
    wavelet_levels : int, default=7
        Those of wavelet entropy.
    {peak}
    {min_quality}
    {common}

    Examples
    --------
    >>> slow, fast = np.sin(2 * np.pi * np.outer([4.9, 7.1], np.arange(1280) / 128))
    >>> values = EntropyFeatures(measures="sample_entropy", fs=128).fit_transform([slow, fast])
    >>> bool(values[0, 0] < values[1, 0])
    True
    """

    def __init__(
        self,
        m: int = 2,
        r: float = JULIAN_R,
        *,
        measures: str | Sequence[str] = ("sample_entropy", "approximate_entropy", "regularity"),
        segment: float | str | None = "paper",
        levels: int = PORTA_LEVELS,
        max_length: int = PORTA_MAX_LENGTH,
        analysis_fs: float | str | None = "paper",
        main_wave: bool | None = None,
        power: float = 2,
        scales: int | Sequence[int] = 4,
        wavelet: str = "db6",
        wavelet_levels: int = 7,
        peak: str = "f_waves",
        min_quality: float | None = None,
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        cache: Cache = True,
    ) -> None:
        self.m = m
        self.r = r
        self.measures = measures
        self.segment = segment
        self.levels = levels
        self.max_length = max_length
        self.analysis_fs = analysis_fs
        self.main_wave = main_wave
        self.power = power
        self.scales = scales
        self.wavelet = wavelet
        self.wavelet_levels = wavelet_levels
        self.peak = peak
        self.min_quality = min_quality
        super().__init__(fs=fs, n_jobs=n_jobs, on_error=on_error, cache=cache)

    def _check_parameters(self) -> None:
        check_count("m", self.m, 1)
        check_positive("r", self.r)
        check_count("levels", self.levels, 2)
        check_positive("power", self.power)
        check_scales(self.scales)
        check_wavelet(self.wavelet)
        check_count("wavelet_levels", self.wavelet_levels, 2)
        check_count("max_length", self.max_length, 2)
        for name, value in (("segment", self.segment), ("analysis_fs", self.analysis_fs)):
            if value != "paper":
                check_positive(f"{name}, unless 'paper',", value, optional=True)

    def lead_columns(self) -> Sequence[str]:
        return [name for name in chosen_measures(self.measures, _MEASURES) if name != "synchronization"]

    def _needing_the_wave(self) -> list[str]:
        return [name for name in self.lead_columns() if name in _TEMPLATE_MEASURES]

    def record_columns(self, leads: Sequence[str]) -> Sequence[str]:
        return [name for name in chosen_measures(self.measures, _MEASURES) if name == "synchronization"]

    def measure_lead(self, record: Record, lead: int) -> ArrayLike:
        counted = self._entropies(record, lead) if self._needing_the_wave() else {}
        return [counted[name] if name in counted else self._plain(name, record, lead) for name in self.lead_columns()]

    def _entropies(self, record: Record, lead: int) -> dict[str, float]:
        """The chosen ones of sample and approximate entropy, from one count."""
        max_m = max(self.m, _SHARED_MAX_M) if self.cache else self.m
        both = "approximate_entropy" in self.lead_columns()  # sample entropy alone needs half the counting

        def grid(parts: _Parts) -> list[list[float]]:
            matches = Templates(Stretches(parts)).match(max_m, self.r, None, once=not both)
            kinds = (matches.sample_entropy, matches.approximate_entropy)[: 1 + both]
            return [[kind(m) for m in range(1 if self.cache else max_m, max_m + 1)] for kind in kinds]

        def grids() -> NDArray[np.float64]:
            # The grid holds values that nobody asked for, whose warnings would mislead.
            with collect_notices():
                return np.array([grid(parts) for parts in self._segments(record, lead, JULIAN_SETTINGS)])

        key = ("entropy", lead, self._resolve(JULIAN_SETTINGS), float(self.r), max_m, both)
        by_segment, means = self._shared(record, key, grids)[:, :, self.m - max_m - 1], {}
        for name in self._needing_the_wave():
            values = by_segment[:, list(_TEMPLATE_MEASURES).index(name)]
            if np.isnan(values).all():  # The plain function says why.
                first = next(self._segments(record, lead, JULIAN_SETTINGS))
                _TEMPLATE_MEASURES[name](Stretches(first), self.m, self.r)
            means[name] = _mean_of_defined(name, values, "segments")
        return means

    def _plain(self, name: str, record: Record, lead: int) -> float:
        measure, settings = _PLAIN_MEASURES[name]
        values = [measure(Stretches(parts), self) for parts in self._segments(record, lead, settings)]
        return _mean_of_defined(name, values, "segments")

    def measure_record(self, record: Record) -> ArrayLike:
        if record.n_leads < 2:
            raise ValueError(
                f"synchronization needs 2 leads, and it has {record.n_leads}; measure it before LeadSelector"
            )
        leads = np.flatnonzero(~self._lacking(record)).tolist() if self.min_quality else range(record.n_leads)
        values = [self._synchronization(record, pair) for pair in combinations(leads, 2)]
        return [_mean_of_defined("synchronization", values, "pairs of leads")]

    def _synchronization(self, record: Record, pair: tuple[int, int]) -> float:
        try:
            segments = self._segments(record, pair, MAINARDI_SETTINGS)
        except ValueError:
            return undefined("synchronization is undefined for leads that are never usable together")
        values = []
        for parts in segments:
            x, y = (Stretches(part[row] for part in parts) for row in (0, 1))
            values.append(synchronization(x, y, self.levels, self.max_length))
        return _mean_of_defined("synchronization", values, "segments")

    def _resolve(self, paper: tuple[float, float | None]) -> tuple[float | None, float | None]:
        return (
            paper[0] if isinstance(self.analysis_fs, str) else self.analysis_fs,
            paper[1] if isinstance(self.segment, str) else self.segment,
        )

    def _segments(
        self, record: Record, lead: int | Sequence[int], paper: tuple[float, float | None]
    ) -> Iterator[_Parts]:
        """The groups of stretches that give one value each, resampled one at a time."""
        rate, seconds = self._resolve(paper)
        parts = self._parts(record, lead, rate)
        if seconds is None or (n := max(round(seconds * (rate or record.fs)), 1)) > max(map(len, parts)):
            return iter([[part[:] for part in parts]])
        return ([part[at : at + n]] for part in parts for at in range(0, part.size - n + 1, n))


def _mean_of_defined(name: str, values: ArrayLike, what: str) -> float:
    missing = np.isnan(values)
    if missing.all():
        return np.nan
    if missing.any():
        warn(f"{name} is undefined in {missing.sum()} of {missing.size} {what}; it is the mean of the rest")
    return float(np.asarray(values)[~missing].mean())
