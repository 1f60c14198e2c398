"""Surrogate series, for testing whether a measure sees more than a linear process."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.fft import irfft, rfft
from sklearn.utils import check_random_state

from afsk._core import check_count, check_positive
from afsk.measures import as_series

JULIAN_CUTOFF_HZ = 3.0
JULIAN_N_SURROGATES = 40


def truncated_fourier_surrogates(
    x: ArrayLike,
    fs: float,
    cutoff_hz: float = JULIAN_CUTOFF_HZ,
    n_surrogates: int = JULIAN_N_SURROGATES,
    random_state: int | np.random.RandomState | np.random.Generator | None = None,
) -> NDArray[np.float64]:
    """Return series with the spectrum and the slow trends of `x`, and random phases from a cut-off up.

    They stand for linear noise riding on the same trend (Julián et al. 2013). The transform joins the last
    sample to the first, and a jump there spreads over every surrogate as roughness. On a smooth wave that
    alone changes H(q) and the entropies, so first trim `x` to ends that meet.

    Parameters
    ----------
    x : array of shape (n_times,)
    fs : float
        Sampling rate in Hz.
    cutoff_hz : float
        Phases below this frequency are kept. 0 gives plain Fourier surrogates, with the mean of `x`.
    n_surrogates : int
    random_state : int, RandomState or Generator, optional

    Returns
    -------
    array of shape (n_surrogates, n_times)

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=1280)
    >>> surrogates = truncated_fourier_surrogates(x, fs=128, random_state=0)
    >>> surrogates.shape, np.allclose(surrogates.std(axis=1), x.std())
    ((40, 1280), True)
    """
    series, fs = as_series(x), check_positive("fs", fs)
    cutoff_hz = check_positive("cutoff_hz", cutoff_hz, or_zero=True)
    n_surrogates = check_count("n_surrogates", n_surrogates, 1)
    bins = np.arange(series.size // 2 + 1)
    free = (bins > 0) & (bins * fs >= cutoff_hz * series.size)
    if not free.any():
        raise ValueError(
            f"{series.size} samples at {fs:g} Hz hold no frequency from cutoff_hz={cutoff_hz:g} up; lower it"
        )
    rng = random_state if isinstance(random_state, np.random.Generator) else check_random_state(random_state)
    spectrum = rfft(series)
    surrogates = np.empty((n_surrogates, series.size))
    for surrogate in surrogates:
        turn = np.exp(2j * np.pi * free * rng.uniform(size=bins.size))
        if series.size % 2 == 0:
            turn[-1] = np.copysign(1, turn[-1].real)  # The Nyquist term is real: only its sign is free.
        surrogate[:] = irfft(spectrum * turn, series.size)
    return surrogates
