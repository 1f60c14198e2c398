"""How well the rate of the f-waves on the surface agrees with that of a catheter in the atrium."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from afsk._analysis import electrograms, surface, surface_rows
from afsk._core import attempt, blame, blaming, check_positive, check_same_order, record_label, warn
from afsk._engine import apply_to
from afsk.egm import BAND, check_rate
from afsk.features import ElectrogramFeatures, FWaveFeatures
from afsk.io import as_items, iter_windows, with_defaults
from afsk.preprocessing import LeadSelector, QRSTCanceller
from afsk.record import Record


def catheter_agreement(
    X: Any, groups: ArrayLike, *, window: float = 10.0, tolerance: float = 1.0, guess: float | None = None
) -> pd.DataFrame:
    """Compare the f-waves' rate with a catheter's in each window, by patient and beside a constant guess.

    The surface's rate is the `f_wave_frequency` of the clearest surface lead. The catheter's is the median
    `dominant_frequency` of the channels that have one. Patients in AF have similar rates, so our agreement means
    something only where it is better than that of the guess.

    Parameters
    ----------
    X : list of Record or of paths
        Raw records with surface leads and intracardiac channels, all of which lie in the atria.
    groups : array of shape (n_records,)
        The patient of each record.
    window : float, default=10
        In seconds.
    tolerance : float, default=1
        Two rates agree if they differ by this many Hz or less.
    guess : float, optional
        In Hz. By default it is the median of the catheter's rates in the compared windows, which favours the guess.

    Returns
    -------
    DataFrame
        A row for each patient, and a last one, "all". It counts the `windows`, those `with_catheter_rate`, and those
        `compared`, which have both rates. Of these last it gives the median `catheter_hz`, how many `agree`, and our
        mean absolute `error_hz`; and the same for the guess, as `guess_agrees` and `guess_error_hz`.
        ``attrs["guess"]`` is the guess.

    Examples
    --------
    >>> from afsk.datasets import load_iafdb
    >>> data = load_iafdb()  # doctest: +SKIP
    >>> catheter_agreement(data.records, data.groups)  # doctest: +SKIP
    """
    check_positive("tolerance", tolerance)
    check_positive("guess", guess, optional=True)
    check_same_order(X=X, groups=groups)
    items, patients = as_items(X, None), np.asarray(groups)
    if patients.shape != (len(items),) or pd.isna(patients).any():
        raise ValueError(f"groups must name the patient of each of the {len(items)} records")
    rows = [
        (patient, *rates)
        for row, (item, patient) in enumerate(zip(items, patients, strict=True))
        for rates in _rates(with_defaults(item, intracardiac=True)._loaded(), row, window)
    ]
    windows = pd.DataFrame(rows, columns=["patient", "surface", "catheter"])
    if guess is None:
        guess = float(windows.dropna()["catheter"].median())
    parts = [*windows.groupby("patient"), ("all", windows)]
    names = pd.Index([name for name, _ in parts], name="patient")
    table = pd.DataFrame([_agreement(part, guess, tolerance) for _, part in parts], names)
    table.attrs["guess"] = guess
    return table


def _rates(record: Record, row: int, window: float) -> Iterator[tuple[float, float]]:
    """Yield the rate of the surface and of the catheter in each window. One that cannot be measured is NaN."""
    if not record.intracardiac or not surface_rows(record):
        raise blame(
            record_label(record.name, row),
            "it needs surface leads and intracardiac channels; read it with leads='all', or give intracardiac=",
        )
    with blaming(record_label(record.name, row)):
        check_rate(record.fs, BAND)
    for start, part in iter_windows(record, window):
        rates, _, failure = attempt(_rates_in, part)  # the counts say how many rates are withheld
        if failure:
            warn(f"the window from {start:g} s is left out: {failure}")
        yield rates or (np.nan, np.nan)


def _rates_in(window: Record) -> tuple[float, float]:
    clearest = apply_to(LeadSelector(), apply_to(QRSTCanceller(), surface(window)))
    (of_surface,) = apply_to(FWaveFeatures("f_wave_frequency"), clearest)
    of_channels = apply_to(ElectrogramFeatures("dominant_frequency"), electrograms(window))
    return of_surface, pd.Series(of_channels).dropna().median()


def _agreement(windows: pd.DataFrame, guess: float, tolerance: float) -> dict[str, float]:
    both = windows.dropna()
    error, guess_error = (both["surface"] - both["catheter"]).abs(), (guess - both["catheter"]).abs()
    return {
        "windows": len(windows),
        "with_catheter_rate": windows["catheter"].count(),
        "compared": len(both),
        "catheter_hz": both["catheter"].median(),
        "agree": (error <= tolerance).sum(),
        "error_hz": error.mean(),
        "guess_agrees": (guess_error <= tolerance).sum(),
        "guess_error_hz": guess_error.mean(),
    }
