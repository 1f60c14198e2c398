"""Generalized and rescaled-range Hurst exponents."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from afsk._core import check_choice, check_positive
from afsk._engine import Cache
from afsk.features._atrial_family import WaveFeatures
from afsk.features._base import chosen_measures
from afsk.measures import (
    DI_MATTEO_MAX_LAGS,
    check_max_lags,
    fractal_dimension,
    generalized_hurst,
    increment_correlation,
    rescaled_range_hurst,
    scales_within,
)
from afsk.record import Record

JULIAN_AND_GHOSH_FS = 1000.0

_FROM_RESCALED_RANGE = {
    "hurst_rs": float,
    "fractal_dimension": fractal_dimension,
    "rho": increment_correlation,
}


class HurstFeatures(WaveFeatures):
    """Hurst exponents of each lead: generalized (Julián et al. 2013) and by rescaled range (Ghosh et al.).

    Julián et al. take H(2) of the main atrial wave: set ``main_wave=True``. To take its last 15 s, as they do,
    put `MainAtrialWave` and `Crop` first instead.

    Parameters
    ----------
    q : float or sequence of float, default=2
        Orders of the generalized exponent. Each gives a column, such as "hurst_q2".
    measures : str or sequence of str, default=("hurst_q", "hurst_rs")
        Any of "hurst_q", and from the rescaled range "hurst_rs", "fractal_dimension" and "rho".
    max_lags : (int, int) or int, default=(5, 19)
        H(q) is the mean slope of the fits that end at each of these lags, in samples at `analysis_fs`.
    rs_window : (int, int), default=(200, 2000)
        The smallest and largest block of the rescaled range, in samples at `analysis_fs`.
    anis_lloyd : bool, default=False
        Whether to remove the bias of the rescaled range in short blocks.
    analysis_fs : float or None, default=1000
        Rate to resample to first; None keeps the record's own.
    {main_wave}
    {peak}
    {min_quality}
    {common}

    Examples
    --------
    >>> wave = np.sin(2 * np.pi * 6 * np.arange(1920) / 128)
    >>> HurstFeatures(measures="hurst_q", fs=128).fit_transform([wave]).round(3)
    array([[0.996]])
    """

    def __init__(
        self,
        q: float | Sequence[float] = 2,
        *,
        measures: str | Sequence[str] = ("hurst_q", "hurst_rs"),
        max_lags: int | tuple[int, int] = DI_MATTEO_MAX_LAGS,
        rs_window: tuple[int, int] = (200, 2000),
        anis_lloyd: bool = False,
        analysis_fs: float | None = JULIAN_AND_GHOSH_FS,
        main_wave: bool | None = None,
        peak: str = "f_waves",
        min_quality: float | None = None,
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        cache: Cache = True,
    ) -> None:
        self.q = q
        self.measures = measures
        self.max_lags = max_lags
        self.rs_window = rs_window
        self.anis_lloyd = anis_lloyd
        self.analysis_fs = analysis_fs
        self.main_wave = main_wave
        self.peak = peak
        self.min_quality = min_quality
        super().__init__(fs=fs, n_jobs=n_jobs, on_error=on_error, cache=cache)

    def _check_parameters(self) -> None:
        check_max_lags(self.max_lags)
        scales_within("rs_window", self.rs_window)
        check_choice("anis_lloyd", self.anis_lloyd, (False, True))
        check_positive("analysis_fs", self.analysis_fs, optional=True)

    def _needing_the_wave(self) -> list[str]:
        return ["H(q)"] if "hurst_q" in self._chosen() else []

    def _chosen(self) -> tuple[str, ...]:
        return chosen_measures(self.measures, ("hurst_q", *_FROM_RESCALED_RANGE))

    def _orders(self) -> list[float]:
        orders = np.ravel(self.q).tolist()
        for q in orders:
            check_positive("q", q)
        if not orders or len(set(orders)) < len(orders):
            raise ValueError(f"q must give at least one order, and each once, not {self.q!r}")
        return orders

    def lead_columns(self) -> Sequence[str]:
        generalized = [f"hurst_q{q:g}" for q in self._orders()]
        return [column for name in self._chosen() for column in (generalized if name == "hurst_q" else [name])]

    def measure_lead(self, record: Record, lead: int) -> ArrayLike:
        x = self._series(record, lead, self.analysis_fs)
        values: list[float] = []
        hurst = None
        for name in self._chosen():
            if name == "hurst_q":
                values += [generalized_hurst(x, q, self.max_lags) for q in self._orders()]
                continue
            if hurst is None:
                hurst = rescaled_range_hurst(x, self.rs_window, self.anis_lloyd)
            values.append(_FROM_RESCALED_RANGE[name](hurst))
        return values
