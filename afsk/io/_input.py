"""The one conversion of X into records."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from numbers import Number
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from afsk._core import MOST_ECG_LEADS, as_rate, as_signal, blame, blaming, is_named, record_label, warn
from afsk.io._deferred import FileRecord, KnownFiles
from afsk.io._handoffs import from_mne, from_wfdb
from afsk.record import Record, RecordList, doubt_of_renaming, with_nan_in_gaps

_WIDEST_TABLE = 100  # fewer columns than this are features rather than samples
_FEWEST_SAMPLES = 600
_MOST_SAMPLES = 10_000
_PIECE = 20
_SPIKY = 3.0
_TOGETHER = 0.5
_TABLE_HINT = (
    "; if X is the table of an earlier feature step, put the two side by side with make_union, not one after the other"
)


def as_items(X: Any, fs: float | None, on_error: str = "raise", seen_once: bool = False) -> RecordList:
    """The records of X, with its index if it is of pandas. Files stay unread, and if `seen_once` also unremembered."""
    is_one = isinstance(X, Record | str | PathLike) or _library_of(X) is not None
    rows = [X] if is_one else X if isinstance(X, list | tuple) else _rows(X)
    if len(rows) == 0:
        raise ValueError("X holds no records; give at least one")
    hint = _TABLE_HINT if _could_be_features(X, rows[0]) else ""
    file = partial(FileRecord, on_error=on_error) if seen_once else KnownFiles(on_error)
    items = RecordList(x if type(x) is Record else _wrap(x, fs, file, row, hint) for row, x in enumerate(rows))
    items.row_labels = X.index if hasattr(X, "iloc") else X.row_labels if isinstance(X, RecordList) else None
    items.hint = hint
    return items


def _rows(X: Any) -> Sequence[Any]:
    if hasattr(X, "toarray"):
        raise TypeError("sparse input is not supported; give a dense array")
    if X is None or isinstance(X, Mapping):
        raise TypeError(
            f"X must be a list of records or paths, or an array, not {type(X).__name__}; pass a dataset's .records"
        )
    if isinstance(X, Iterable) and not hasattr(X, "shape") and not hasattr(X, "__array__"):
        return list(X)
    array = X if isinstance(X, np.ma.MaskedArray) else np.asarray(X)
    if array.ndim != 2:
        return list(np.atleast_1d(array))
    if array.dtype.kind in "OU" and array.size and any(_is_whole_record(cell) for cell in array[0]):
        if array.shape[1] > 1:
            raise ValueError(
                f"X has {array.shape[1]} columns, and a step takes the one that holds the records; "
                "choose it with a ColumnTransformer, or pass X[column]"
            )
        return list(array.ravel())
    if array.shape[1] == 0:
        raise ValueError(f"X has no samples: 0 feature(s) (shape={array.shape}) while a minimum of 1 is required.")
    if array.shape[1] <= MOST_ECG_LEADS and len(array) > 200:
        raise ValueError(
            f"X has shape {array.shape}, which reads as {len(array)} records of {array.shape[1]} samples; "
            f"for one recording with time down the rows, transpose it and pass [X.T]{_TABLE_HINT}"
        )
    if _beat_together(array):
        warn(
            f"X has shape {array.shape} and is taken for {len(array)} records of one lead, but its rows beat together; "
            "for one recording of several leads, pass [X]"
        )
    return list(array)


def _beat_together(rows: np.ndarray) -> bool:
    """Whether different rows change fastest at the same times, as the leads of one ECG do."""
    if not 1 < len(rows) <= MOST_ECG_LEADS or rows.shape[1] < _FEWEST_SAMPLES or rows.dtype.kind not in "iuf":
        return False
    changes = np.diff(np.nan_to_num(np.asarray(rows[:, : _MOST_SAMPLES + 1], dtype=float)))
    energy = np.square(changes[:, : changes.shape[1] // _PIECE * _PIECE]).reshape(len(rows), -1, _PIECE).sum(axis=2)
    if not np.all(energy.max(axis=1) > _SPIKY * np.median(energy, axis=1)):
        return False
    return bool(np.median(np.corrcoef(np.sqrt(energy))[np.triu_indices(len(rows), 1)]) > _TOGETHER)


def _could_be_features(X: Any, first_row: Any) -> bool:
    return getattr(X, "ndim", 0) == 2 and isinstance(first_row, np.ndarray) and first_row.size < _WIDEST_TABLE


def _library_of(item: Any) -> str | None:
    """Return "wfdb" or "mne" for an object of that library, which need not be imported to tell."""
    library = type(item).__module__.partition(".")[0]
    return library if library in ("wfdb", "mne") else None


def _is_whole_record(cell: Any) -> bool:
    return isinstance(cell, Record | str | PathLike | np.ndarray) or _library_of(cell) is not None


def _wrap(item: Any, fs: float | None, file: Callable[..., Record], row: int, hint: str) -> Record:
    if type(item) is str:  # Checking for the other types takes as long as finding a known file.
        return file(item, {"fs": fs})
    if isinstance(item, FileRecord):
        return file(item.path, item.options)
    if isinstance(item, Record):
        return item
    if isinstance(item, (str, PathLike)):
        return file(item, {"fs": fs})
    if _library_of(item) == "wfdb":
        return from_wfdb(item)
    if _library_of(item) == "mne":
        return from_mne(item, None, None)
    if isinstance(item, Number):
        raise ValueError("X is one series of numbers. Reshape your data: pass [X] for a single record")
    if fs is None:
        raise blame(record_label("", row), f"an array has no sampling rate; set fs= on the step, or use Record{hint}")
    with blaming(record_label("", row)):
        return Record(as_signal(item), as_rate(fs))


def as_records(X: Any, fs: float | None = None, *, lead_names: Sequence[str] | None = None) -> list[Record]:
    """Turn any input that a transformer accepts into a list of records.

    Parameters
    ----------
    X : list of Record, of paths, of arrays or of wfdb records, a pandas column of those, or array
        Arrays have shape (n_records, n_leads, n_times) or (n_records, n_times); the arrays in a list
        have shape (n_leads, n_times) or (n_times,).
    fs : float, optional
        Sampling rate in Hz of the arrays, and of the files. There is no default. Records keep their own.
    lead_names : sequence of str, optional
        A name for each lead of the arrays.

    Returns
    -------
    list of Record

    Examples
    --------
    >>> as_records(np.zeros((3, 256)), fs=128)[0]
    Record('', leads=('lead0',), 2 s at 128 Hz)
    """
    records = (item._loaded() for item in as_items(X, fs))
    return RecordList(records if lead_names is None else (_renamed(record, lead_names) for record in records))


def _renamed(record: Record, names: Sequence[str]) -> Record:
    renamed = record.replace(leads=names)
    for doubt in doubt_of_renaming(record.leads, renamed.leads):
        warn(doubt, about=record_label(record.name))
    return renamed


def as_array(records: Iterable[Record]) -> NDArray[np.float64]:
    """Stack records of one rate and length as (n_records, n_leads, n_times), in mV, with NaN in their gaps.

    The leads come in the order of the first record's. `as_records` goes the other way.

    Returns
    -------
    array of shape (n_records, n_leads, n_times)

    Examples
    --------
    >>> as_array(as_records(np.zeros((3, 2, 256)), fs=128, lead_names=["II", "V1"])).shape
    (3, 2, 256)
    """
    items = as_records(records)
    if not items:
        raise ValueError("there are no records to stack")
    first, rows = items[0], []
    for row, record in enumerate(items):
        record = record.pick(first.leads) if is_named(first.leads) and record.leads != first.leads else record
        if (record.signal.shape, record.fs) != (first.signal.shape, first.fs) or not record.has_signal:
            cause = f"its samples are {record.signal.shape} at {record.fs:g} Hz, and the first's {first.signal.shape}"
            raise blame(record_label(record.name, row), f"{cause} at {first.fs:g} Hz; use Crop and Resampler first")
        rows.append(with_nan_in_gaps(record))
    return np.array(rows)
