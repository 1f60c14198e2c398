"""A user's own function as a feature."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._core import check_positive
from afsk.features._base import FeatureExtractor
from afsk.record import Record


def _standard_deviation(x: NDArray[np.float64], fs: float) -> float:
    return float(np.std(x))


class FunctionFeatures(FeatureExtractor):
    """Apply a function to each lead.

    Results are not cached, because a function can change, or read other state, without a trace.
    `FeatureSearchCV` and the evaluation functions still call it only once for each record.

    Parameters
    ----------
    function : callable, optional
        ``function(x, fs)`` takes the longest stretch of a lead between gaps and returns one number,
        or one for each of `names`. The standard deviation by default.
    names : str or sequence of str, optional
        Names of the columns; the function's name by default.
    analysis_fs : float, optional
        Rate to resample to first; None keeps the record's own.
    fs : float, optional
        Sampling rate in Hz, needed when X holds arrays. Records keep their own.
    n_jobs : int, optional
        Number of records to work on at once, as in joblib.
    on_error : {"raise", "nan"}, default="raise"
        With "nan", a record on which the function raises ValueError gives a warning and a row of NaN.

    Examples
    --------
    >>> def seconds(x, fs):
    ...     return len(x) / fs
    >>> FunctionFeatures(seconds, fs=2).fit_transform([[0, 1, 0, 2]])
    array([[2.]])
    """

    cache = False

    def __init__(
        self,
        function: Callable[[NDArray[np.float64], float], ArrayLike] | None = None,
        *,
        names: str | Sequence[str] | None = None,
        analysis_fs: float | None = None,
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
    ) -> None:
        self.function = function
        self.names = names
        self.analysis_fs = analysis_fs
        self.fs = fs
        self.n_jobs = n_jobs
        self.on_error = on_error

    def _check_parameters(self) -> None:
        if self.function is not None and not callable(self.function):
            raise ValueError(f"function must be callable as function(x, fs), not {self.function!r}")
        check_positive("analysis_fs", self.analysis_fs, optional=True)

    def lead_columns(self) -> Sequence[str]:
        if self.names is None:
            return [getattr(self.function or _standard_deviation, "__name__", "function").strip("_<>")]
        return [self.names] if isinstance(self.names, str) else self.names

    def measure_lead(self, record: Record, lead: int) -> ArrayLike:
        longest = max(self.stretches(record, lead, self.analysis_fs), key=len)
        return (self.function or _standard_deviation)(longest.copy(), self.analysis_fs or record.fs)
