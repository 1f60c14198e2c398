"""MATLAB, NumPy and HDF5 files: named arrays, among which are the ECG and its rate. Nothing is unpickled."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from afsk._core import Content, clock_after
from afsk.io._annotations import Annotations, rhythm_marks, rhythms_between, with_beats
from afsk.io._archives import archive_of, as_text, stored_arrays
from afsk.io._beat_lists import Beats, as_beats, hold_beats, names_beats
from afsk.io._channels import is_ecg_name
from afsk.io._metadata import describe
from afsk.io._source import (
    MAX_CHANNELS,
    MAX_VALUES_AT_ONCE,
    Channel,
    LoadedSource,
    Options,
    Refusal,
    agreed_rate,
    check_channel_count,
    parsing,
)
from afsk.io._time_axis import SECONDS_PER, axis_rate, fit_axis, is_index_name, is_time_name, runs_one_way, split_unit
from afsk.record import Record

_Variables = dict[str, NDArray[Any]]  # A field of a struct is named by its path, as in "ECG.data".
_Series = list[tuple[Channel, NDArray[Any]]]

_RATE = r"fs|sr|sfreq|srate|freq|hz|(curr(ent)?_)?sampl(e|ing)?_?(rate|freq(uency)?)"
_LEADS = r"leads|(lead|channel|ch|sig)_?names?|labels|channels|desc"
_SIGNAL = re.compile(r"val|data|signals?|sig|x|arr_0")
_FEWEST_SAMPLES = 3
_BEST_COMPRESSION = 1100  # Deflate, which both formats use, cannot do better.


class _ArraySource(LoadedSource):
    def __init__(self, variables: _Variables, options: Options) -> None:
        self._variables = variables
        fs = agreed_rate(options.fs, self._stated_rates())
        age, sex, units = self._take("age", "iuf", 1), self._take("sex|gender", "U", 1), self._take("units?", "U")
        names, metadata = self._take(_LEADS, "U"), describe(next(iter(age), None), next(iter(sex), None))
        with suppress(ValueError, IndexError):
            metadata["start_time"] = clock_after(self._take("start_time", "U", 1)[0], 0)
        times, labels = self._take("beat_times", "iuf"), self._take("beat_labels", "U")
        beats, _, beat_labels = with_beats(times, labels if len(labels) == len(times) else ["N"] * len(times), ())
        marks = list(zip(self._take("rhythm_times", "iuf"), self._take("rhythm_notes", "U"), strict=False))

        gains, zeros = self._take("gain|adc_?gain", "iuf", len(names)), self._take("adc_?zero", "iuf", len(names))
        self._variables = {path: array for path, array in self._variables.items() if not path.startswith("ann.")}
        series = self._series(names)
        if len(gains) == len(series) and all(gains):  # as in a WFDB header
            counts = zip(series, gains, zeros or [0] * len(gains), strict=True)
            series = [(channel, (values * 1.0 - zero) / gain) for (channel, values), gain, zero in counts]
        fs = rate_from_axis(series, fs)
        listed = _listed_beats(series, beats, options._replace(fs=fs))
        if not listed and not series:
            raise ValueError("it holds no array of samples; save the ECG as a vector, or a matrix with a row per lead")
        if not listed and fs is None:
            raise ValueError("it states no sampling rate; give fs=, or save the rate beside the ECG as the variable fs")
        each = units if len(units) == len(series) else (units[:1] if len(set(units)) == 1 else [""]) * len(series)
        signals = [
            (channel._replace(fs=fs or 0.0, units=channel.units or unit), values)
            for (channel, values), unit in zip(series, each, strict=True)
        ]
        super().__init__(signals, (), metadata)
        self.annotations = Annotations(
            beats, rhythms_between(marks, max((time for time, _ in marks), default=0)), beat_labels
        )
        if listed:
            hold_beats(self, listed, options._replace(fs=fs))

    def _stated_rates(self) -> list[float]:
        """BIOPAC's AcqKnowledge gives the interval between samples, with its unit."""
        intervals = zip(self._take("isi", "iuf", 1), self._take("isi_units", "U", 1), strict=False)
        rates = [1 / (step * SECONDS_PER[unit]) for step, unit in intervals if step and unit in SECONDS_PER]
        return [float(rate) for rate in (*self._take(_RATE, "iuf", 1), *rates) if rate > 0]

    def _take(self, pattern: str, kinds: str, size: int | None = None) -> list[Any]:
        """Remove the first variable of such a name and type, and return its values."""
        for path, array in self._variables.items():
            is_named = re.fullmatch(pattern, path.rpartition(".")[2], re.IGNORECASE)
            if is_named and array.dtype.kind in kinds and size in (None, array.size):
                values = self._variables.pop(path).ravel().tolist()
                return [value.strip() for value in values] if kinds == "U" else values
        return []

    def _series(self, names: list[str]) -> _Series:
        """Every vector, and every row of a matrix along its longer side."""
        arrays = {
            path: array.squeeze()
            for path, array in self._variables.items()
            if array.dtype.kind in "iuf" and array.size and max(array.shape, default=0) >= _FEWEST_SAMPLES
        }
        series: _Series = []
        for path, array in arrays.items():
            if array.ndim > 2:
                raise ValueError(
                    f"its array {path!r} has the shape {array.shape}; save one recording in each file, or all as .npy"
                )
            rows = np.atleast_2d(array.T if array.shape[0] > array.shape[-1] else array)
            if len(rows) > MAX_CHANNELS:
                raise ValueError(
                    f"its array {path!r} has the shape {array.shape}, and the limit is {MAX_CHANNELS} channels; "
                    "if those are records, give axes='records,times' to afsk.io.read_records"
                )
            check_channel_count(len(rows) + len(series))
            name, units = split_unit(path.rpartition(".")[2])
            is_signal = bool(_SIGNAL.fullmatch(name.casefold())) or (len(rows) > 1 and is_ecg_name(name))
            # The names of the leads belong to the array that is called the signal, or is the only one.
            if len(names) == len(rows) and (is_signal or len(arrays) == 1):
                series += [(Channel(lead, 0, 0, units), row) for lead, row in zip(names, rows, strict=True)]
            elif len(rows) == 1 and not is_signal:
                series.append((Channel(name, 0, 0, units), rows[0]))
            else:
                stem = "lead" if len(arrays) == 1 or (is_signal and not series) else name
                is_ecg = is_signal or len(arrays) == 1 or None
                series += [(Channel(f"{stem}{n}", 0, 0, units, None, is_ecg), row) for n, row in enumerate(rows)]
        return series


def rate_from_axis(series: _Series, fs: float | None) -> float | None:
    """Remove a time or index that runs beside the samples, and return the rate, which it may give."""
    for index, (channel, values) in enumerate(series):
        is_named = is_time_name(channel.name) or is_index_name(channel.name)
        beside = [c for c, other in series if len(other) == len(values) and c is not channel]
        if (
            beside
            and not any(names_beats(c.name) for c in beside)
            and (is_named or runs_one_way(values[: 2**17] * 1.0))
        ):
            axis = fit_axis(values.astype(np.float64), np.arange(1, len(values) + 1))
            if axis.positions[-1] >= len(values):
                raise ValueError(f"its time {channel.name!r} has gaps; save NaN for the missing samples")
            del series[index]
            return axis_rate(axis.step, axis.uncertainty, channel.units, fs)
    return fs


def _listed_beats(series: _Series, beats: NDArray[Any] | None, options: Options) -> Beats | None:
    """A list of beats is read only where there is no signal beside it."""
    if not series:
        return None if beats is None or not len(beats) else (beats, [])
    others = [entry for entry in series if not is_time_name(entry[0].name)] or series
    if len(others) > 1 and not all(names_beats(channel.name) for channel, _ in others):
        return None
    channel, values = others[0]
    return as_beats(values.astype(np.float64), channel.name, channel.units, options)


def _check_claim(n_values: int, path: Path) -> None:
    if n_values > MAX_VALUES_AT_ONCE:
        raise Refusal(f"it claims {n_values:,} values, and the limit is {MAX_VALUES_AT_ONCE:,}; check it, or split it")
    if n_values > _BEST_COMPRESSION * path.stat().st_size:
        raise ValueError("it claims more than it can hold")


class MatlabSource(_ArraySource):
    def __init__(self, path: Path, options: Options) -> None:
        from scipy.io import loadmat, whosmat

        with parsing("MATLAB"), path.open("rb") as stream:
            _check_claim(sum(math.prod(shape) for _, shape, kind in whosmat(stream) if kind != "sparse"), path)
            content = loadmat(stream, simplify_cells=True)
            variables = dict(_flatten({name: value for name, value in content.items() if name[:2] != "__"}, ""))
        super().__init__(variables, options)


def _flatten(value: Any, path: str) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(value, dict):
        for name, field in value.items():
            yield from _flatten(field, f"{path}.{name}".lstrip("."))
    elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
        cells = list(value) if isinstance(value, list) else value.ravel().tolist()
        if all(isinstance(cell, str) for cell in cells):
            yield path, np.array(cells, dtype=str)
        else:
            yield from _flatten({f"{path.rpartition('.')[2]}{n}": cell for n, cell in enumerate(cells)}, path)
    elif isinstance(value, np.ndarray | np.generic | str | int | float):
        yield path, np.asarray(value)


class NumpySource(_ArraySource):
    """A NumPy or HDF5 file, or one ECG of such an archive."""

    def __init__(self, path: Path, options: Options) -> None:
        archive = archive_of(path, options.axes)
        if archive and options.member:
            variables = archive.beside | {"signal": archive.signal(options.member)}
        elif archive:
            first = f"{path.name}/{next(iter(archive.rows))}"
            raise ValueError(
                f"it holds {len(archive.rows):,} ECGs; use afsk.io.read_records, or name one as in {first}"
            )
        elif options.member:
            raise ValueError(f"{path.name} holds one recording; name the file alone")
        else:
            variables = dict(_variables(path))
        super().__init__(variables, options)


def _variables(path: Path) -> Iterator[tuple[str, NDArray[Any]]]:
    arrays = stored_arrays(path)
    with parsing("HDF5 or NumPy"):
        _check_claim(sum(math.prod(array.shape) for array in arrays.values()), path)
        for name, array in ((name, stored.read(())) for name, stored in arrays.items()):
            if array.dtype.names:
                yield from ((field, array[field]) for field in array.dtype.names)
            else:
                yield name, as_text(array) if array.dtype.kind in "SO" else array


def write_matlab(record: Record, path: Path) -> dict[Path, Content]:
    from scipy.io import savemat

    variables: dict[str, Any] = {"fs": record.fs, **describe(record.metadata.get("age"), record.metadata.get("sex"))}
    if record.has_signal:
        variables |= {"signal": record.signal, "leads": np.array(record.leads, dtype=object), "units": "mV"}
    if record.beat_times is not None:
        variables["beat_times"] = record.beat_times
    if record.beat_labels is not None:
        variables["beat_labels"] = record.beat_labels.astype(object)
    if record.start_time:
        variables["start_time"] = str(record.start_time)
    if marks := rhythm_marks(record.rhythms):
        times, notes = zip(*marks, strict=True)
        variables |= {"rhythm_times": np.array(times), "rhythm_notes": np.array(notes, dtype=object)}
    return {path: lambda draft: savemat(draft, variables, appendmat=False)}
