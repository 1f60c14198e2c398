"""The tests of stationarity and of nonlinearity in Julián, Alcaraz and Rieta 2013."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import wilcoxon

from afsk._core import Floats
from afsk.ecg import main_atrial_wave
from afsk.measures import generalized_hurst
from afsk.papers._comparison import SIGNIFICANT, labelled
from afsk.record import Record
from afsk.stats import stationarity_test, truncated_fourier_surrogates

AS_CUT = "atrial waves, as cut"
TRIMMED = "atrial waves, ends matched"
CONTROL_AS_CUT = "simulated linear noise, as cut"
CONTROL_TRIMMED = "simulated linear noise, ends matched"

_CONTROL_SERIES = 20


class SurrogateTest(NamedTuple):
    """1000 H(2) of each series, of shape (n_series,), and of its surrogates, (n_series, n_surrogates)."""

    originals: Floats
    surrogates: Floats

    def summary(self) -> dict[str, float]:
        """Wilcoxon's test pairs each series with the median of its surrogates."""
        excess = self.originals - np.median(self.surrogates, axis=1)
        outside = (self.originals < self.surrogates.min(axis=1)) | (self.originals > self.surrogates.max(axis=1))
        return {
            "n": len(excess),
            "median excess": np.median(excess),
            "wilcoxon_p": wilcoxon(excess).pvalue,
            "outside all surrogates": outside.sum(),
        }


def runs_table(atrial: Sequence[Record], target: ArrayLike) -> pd.DataFrame:
    """Count the records of each group in which the runs test rejects stationarity.

    The test is two-sided. Only too few runs mean drift; too many can come from the high-pass filter.
    """
    rows = []
    for record in atrial:
        means, sds, _ = stationarity_test(record.signal[0], record.fs)
        rejections = [test for test in (means, sds) if test.pvalue < SIGNIFICANT]
        rows.append(
            {
                "n": 1,
                "by means": means.pvalue < SIGNIFICANT,
                "by SDs": sds.pvalue < SIGNIFICANT,
                "either": bool(rejections),
                "too few runs": any(test.n_runs < test.expected for test in rejections),
            }
        )
    return pd.DataFrame(rows).groupby(np.asarray(target)).sum().rename_axis("group")


def surrogate_tests(waves: Sequence[Record], frequencies: ArrayLike) -> dict[str, SurrogateTest]:
    """Test the main atrial waves as they are, and again without the jump between their ends.

    Gaussian noise through the same band-pass is the control: a sound test finds nothing in it.
    """
    rng, fs, length = np.random.default_rng(0), waves[0].fs, waves[0].n_times
    series = [wave.signal[0] for wave in waves]
    noise = [
        main_atrial_wave(rng.normal(size=2 * length), fs, frequency)[-length:]
        for frequency in rng.choice(np.asarray(frequencies), _CONTROL_SERIES)
    ]
    cases = {
        AS_CUT: series,
        TRIMMED: [_with_matched_ends(x) for x in series],
        CONTROL_AS_CUT: noise,
        CONTROL_TRIMMED: [_with_matched_ends(x) for x in noise],
    }
    return {name: _test(case, fs, rng) for name, case in cases.items()}


def surrogate_table(tests: dict[str, SurrogateTest]) -> pd.DataFrame:
    """One row for each kind of series."""
    return labelled({name: test.summary() for name, test in tests.items()}, "series")


def _test(series: Sequence[Floats], fs: float, rng: np.random.Generator) -> SurrogateTest:
    surrogates = [
        [generalized_hurst(surrogate) for surrogate in truncated_fourier_surrogates(x, fs, random_state=rng)]
        for x in series
    ]
    return SurrogateTest(1000 * np.array([generalized_hurst(x) for x in series]), 1000 * np.array(surrogates))


def _with_matched_ends(x: Floats) -> Floats:
    """Cut at the two rising zero crossings, one near each end, that join most smoothly."""
    rising = np.flatnonzero((x[:-1] < 0) & (x[1:] >= 0)) + 1
    first, last = rising[rising < len(x) // 10, None], rising[rising > len(x) - len(x) // 10]
    mismatch = abs(x[first] - x[last]) + abs(x[first - 1] - x[last - 1])
    start, stop = np.unravel_index(mismatch.argmin(), mismatch.shape)
    return x[first[start, 0] : last[stop]]
