"""MATLAB, NumPy and HDF5 files: named arrays, among which are the ECG and its rate. Nothing is unpickled."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from afsk._core import MOST_ECG_LEADS, Content, clock_after, standard_name
from afsk.io.formats._annotations import Annotations, rhythm_marks, rhythms_between, with_beats
from afsk.io.formats._archives import (
    FILL,
    GAIN,
    LEADS,
    OFFSET,
    RATE,
    RATES,
    SCALE,
    ZERO,
    Variables,
    archive_of,
    is_called,
    parse_axes,
    unapplied_notes,
)
from afsk.io.formats._beat_lists import Beats, as_beats, hold_beats, names_beats, paces_beats, with_choice
from afsk.io.formats._channels import ONE_ECG_A_FILE, is_ecg_name
from afsk.io.formats._metadata import describe
from afsk.io.formats._source import (
    MAX_CHANNELS,
    MAX_VALUES_AT_ONCE,
    RATE_TOLERANCE,
    Channel,
    LoadedSource,
    Options,
    Refusal,
    agreed_rate,
    parsing,
)
from afsk.io.formats._stored import as_text, stored_arrays
from afsk.io.formats._time_axis import (
    SECONDS_PER,
    axis_rate,
    fit_axis,
    is_index_name,
    is_time_name,
    runs_one_way,
    split_unit,
)
from afsk.record import Record

_Series = list[tuple[Channel, NDArray[Any]]]

_SIGNAL = re.compile(r"val|data|signals?|sig|x|arr_0")
_FEWEST_SAMPLES = 3
_IF_RECORDS = "if those are records, give axes='records,times', which takes a NumPy or HDF5 file"
_BEST_COMPRESSION = 1100  # Deflate, which both formats use, cannot do better.


class _ArraySource(LoadedSource):
    def __init__(self, variables: Variables, options: Options, notes: Iterable[str] = ()) -> None:
        self._variables, self._notes = variables, list(notes)
        fs = agreed_rate(options, self._stated_rates(options))
        age, sex, units = self._take("age", "iuf", 1), self._take("sex|gender", "U", 1), self._take("units?", "U")
        names, metadata = self._take(LEADS, "U"), describe(next(iter(age), None), next(iter(sex), None))
        with suppress(ValueError, IndexError):
            metadata["start_time"] = clock_after(self._take("start_time", "U", 1)[0], 0)
        annotations = self._annotations()

        self._apply_attributes()
        gains, zeros, scales, offsets = (self._take(f"({name})s?", "iuf") for name in (GAIN, ZERO, SCALE, OFFSET))
        self._variables = {path: array for path, array in self._variables.items() if not path.startswith("ann.")}
        self._notes += unapplied_notes(self._variables)
        fills = self._take(FILL, "iuf") + self._take(FILL, "iuf")  # It may have both names.
        series = self._series(names)
        if fills:
            series = [(channel, _without_fill(values, fills)) for channel, values in series]
        if len(gains) == len(names) == len(series) and all(gains):  # as in a WFDB header
            counts = zip(series, gains, _for_each(zeros or [0], series, "adc_zero"), strict=True)
            series = [(channel, (values * 1.0 - zero) / gain) for (channel, values), gain, zero in counts]
        elif any(gain != 1 for gain in gains):
            self._notes.append("its gain is not applied; to have it so, store mV per count as scale_factor")
        fs = rate_from_axis(series, fs)
        if scales or offsets:
            scales, offsets = (
                _for_each(scales or [1], series, "scale_factor"),
                _for_each(offsets or [0], series, OFFSET),
            )
            packed = zip(series, scales, offsets, strict=True)
            series = [(channel, values * float(scale) + offset) for (channel, values), scale, offset in packed]
        listed = _listed_beats(series, annotations.beat_times, options._replace(fs=fs))
        if not listed and not series:
            raise ValueError("it holds no array of samples; save the ECG as a vector, or a matrix with a row per lead")
        fs = fs or options.true_fs
        if not listed and fs is None:
            raise ValueError("it states no sampling rate; give fs=, or save the rate beside the ECG as the variable fs")
        if len(units) != len(series):
            if len(set(units)) > 1 and not options.units:
                self._notes.append(
                    f"it has {len(units)} units for {len(series)} channels, so mV is assumed; give units="
                )
            units = (units[:1] if len(set(units)) == 1 else [""]) * len(series)
        signals = [
            (channel._replace(fs=fs or 0.0, units=channel.units or unit), values)
            for (channel, values), unit in zip(series, units, strict=True)
        ]
        super().__init__(signals, self._notes, metadata)
        self.annotations = annotations
        if listed:
            hold_beats(self, listed, options._replace(fs=fs))

    def _annotations(self) -> Annotations:
        times, labels = self._take("beat_times", "iuf"), self._take("beat_labels", "U")
        if labels and len(labels) != len(times):
            self._notes.append(f"its {len(labels)} beat_labels do not fit its {len(times)} beat_times, and are ignored")
        changes, rhythms = self._take("rhythm_times", "iuf"), self._take("rhythm_notes", "U")
        if len(changes) != len(rhythms):
            raise ValueError(f"it has {len(changes)} rhythm_times for {len(rhythms)} rhythm_notes; save one for each")
        spans = rhythms_between(zip(changes, rhythms, strict=True), max(changes, default=0))
        return with_beats(times, labels if len(labels) == len(times) else ["N"] * len(times), spans)

    def _stated_rates(self, options: Options) -> list[float]:
        """Of several variables that may be the rate, `fs` chooses. BIOPAC gives the interval between samples."""
        stated: list[float] = []
        while found := self._take(RATE, "iuf", 1):
            stated += [float(rate) for rate in found if rate > 0 and rate not in stated]
        chosen = [rate for rate in stated if _agree(rate, options.fs)][:1] or stated[:1]
        if len(stated) > 1 and not (options.fs or options.true_fs):
            self._notes.append(f"it states the rates {stated}, and {chosen[0]:g} Hz is taken; choose with fs=")
        intervals = zip(self._take("isi", "iuf", 1), self._take("isi_units", "U", 1), strict=False)
        return chosen + [1 / (step * SECONDS_PER[unit]) for step, unit in intervals if step > 0 and unit in SECONDS_PER]

    def _apply_attributes(self) -> None:
        """Apply each HDF5 array's own _FillValue, scale_factor and add_offset, where those are single numbers."""
        for pattern, operation in ((FILL, _without_fill), (SCALE, np.multiply), (OFFSET, np.add)):
            for path, value in list(self._variables.items()):
                owner = path.rpartition(".")[0]
                if not is_called(pattern, path) or owner not in self._variables or value.size != 1:
                    continue
                if {value.dtype.kind, self._variables[owner].dtype.kind} <= set("iuf"):
                    self._variables[owner] = operation(self._variables[owner].astype(np.float64), value.item())
                    del self._variables[path]

    def _take(self, pattern: str, kinds: str, size: int | None = None) -> list[Any]:
        """Remove the first variable of such a name and type, and return its values."""
        for path, array in self._variables.items():
            if is_called(pattern, path) and array.dtype.kind in kinds and size in (None, array.size):
                values = self._variables.pop(path).ravel().tolist()
                return [value.strip() for value in values] if kinds == "U" else values
        return []

    def _series(self, names: list[str]) -> _Series:
        """Return every vector, and every row of a matrix along its longer side."""
        arrays = {
            path: array.squeeze()
            for path, array in self._variables.items()
            if array.dtype.kind in "iuf" and array.size and max(array.shape, default=0) >= _FEWEST_SAMPLES
        }
        series: _Series = []
        for path, array in arrays.items():
            described = f"its array {path!r} has the shape {array.shape}"
            if array.ndim > 2:
                raise ValueError(f"{described}; save one recording in each file, or all as .npy")
            rows = np.atleast_2d(array.T if array.shape[0] > array.shape[-1] else array)
            if len(rows) > MAX_CHANNELS:
                raise ValueError(f"{described}, and the limit is {MAX_CHANNELS} channels; {_IF_RECORDS}")
            if len(rows) + len(series) > MAX_CHANNELS:
                raise ValueError(f"its {len(arrays)} arrays have over {MAX_CHANNELS} channels; {ONE_ECG_A_FILE}")
            if len(rows) > MOST_ECG_LEADS and len(names) != len(rows):
                self._notes.append(f"{described}, and is read as {len(rows)} leads of one ECG; {_IF_RECORDS}")
            group, _, title = path.rpartition(".")
            name, units = split_unit(title)
            is_signal = bool(_SIGNAL.fullmatch(name.casefold())) or (len(rows) > 1 and is_ecg_name(name))
            is_of_a_lead = standard_name(group.rpartition(".")[2]) is not None
            matrix = path if len(rows) > 1 else ""
            channel = Channel(name, 0, 0, units, group="" if is_of_a_lead else group, matrix=matrix)
            # The names of the leads belong to the array that is called the signal, or is the only one.
            if len(names) == len(rows) and (is_signal or len(arrays) == 1):
                series += [(channel._replace(name=lead), row) for lead, row in zip(names, rows, strict=True)]
            elif len(rows) == 1 and not is_signal:
                series.append((channel, rows[0]))
            else:
                stem = "lead" if len(arrays) == 1 or (is_signal and not series) else name
                is_ecg = is_signal or len(arrays) == 1 or None
                series += [(channel._replace(name=f"{stem}{n}", is_ecg=is_ecg), row) for n, row in enumerate(rows)]
        return series


def _without_fill(values: NDArray[Any], fill: Any) -> NDArray[Any]:
    """Return the values with NaN in place of those that stand for a missing sample."""
    return np.where(np.isin(values, fill), np.nan, values)


def _agree(rate: float, fs: float | None) -> bool:
    return fs is not None and math.isclose(rate, fs, rel_tol=RATE_TOLERANCE)


def _for_each(values: list[float], series: _Series, name: str) -> list[float]:
    """Return a value for each channel, from a variable that has one for each or one for all."""
    if len(values) not in (1, len(series)):
        raise ValueError(f"its {name} has {len(values)} values for {len(series)} channels; save one, or one for each")
    return values * len(series) if len(values) == 1 else values


def rate_from_axis(series: _Series, fs: float | None) -> float | None:
    """Remove the times and indices that run beside the samples, and return the rate, which they may give."""
    has_axis = False
    for channel, values in list(series):
        beside = [c for c, other in series if len(other) == len(values) and c is not channel]
        if not beside or any(names_beats(c.name) for c in beside):
            continue
        is_named = is_time_name(channel.name) or is_index_name(channel.name)
        if is_named or (not has_axis and runs_one_way(values[: 2**17] * 1.0)):
            axis = fit_axis(values.astype(np.float64), np.arange(1, len(values) + 1))
            if axis.positions[-1] >= len(values):
                raise ValueError(f"its time {channel.name!r} has gaps; save NaN for the missing samples")
            series[:] = [entry for entry in series if entry[0] is not channel]
            fs, has_axis = axis_rate(axis.step, axis.uncertainty, channel.units, fs), True
    return fs


def _listed_beats(series: _Series, beats: NDArray[Any] | None, options: Options) -> Beats | None:
    """A list of beats is read only where there is no signal beside it."""
    if not series:
        return None if beats is None or not len(beats) else Beats(beats)
    others = [entry for entry in series if not is_time_name(entry[0].name)] or series
    if len(others) > 1 and not all(names_beats(channel.name) for channel, _ in others):
        return None
    channel, values = others[0]
    listed = as_beats(values.astype(np.float64), channel.name, channel.units, options)
    listed = with_choice(listed, [other.name for other, _ in others])
    for clock, times in series:
        if listed and clock is not channel and is_time_name(clock.name) and len(times) == len(values):
            return paces_beats(times.astype(np.float64), clock.units, listed)
    return listed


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
        if options.axes and any(array.squeeze().ndim == len(parse_axes(options.axes)) for array in variables.values()):
            raise ValueError(f"a MATLAB file is read as one ECG, so axes= does not apply; {ONE_ECG_A_FILE}")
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
        notes = list(archive.notes) if archive else []
        if archive and options.member:
            row = archive.row(options.member)
            variables = archive.beside | {"signal": archive.signal(row)}
            for name, values in archive.each.items():
                if not is_called(RATES, name):
                    variables[name] = np.asarray(values[row])
                elif options.fs is None:
                    variables["fs"] = np.asarray(values[row])
                elif not _agree(values[row], options.fs):
                    notes.append(f"its stored rate is {values[row]:g} Hz, but fs={options.fs:g} is used; leave fs out")
        elif archive:
            first = f"{path.name}/{next(iter(archive.rows))}"
            raise ValueError(
                f"it holds {len(archive.rows):,} ECGs; use afsk.io.read_records, or name one as in {first}"
            )
        elif options.member:
            raise ValueError(f"{path.name} holds one recording; name the file alone")
        else:
            variables = dict(_variables(path))
        super().__init__(variables, options, notes)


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
    marks = rhythm_marks(record.rhythms)
    if marks:
        times, notes = zip(*marks, strict=True)
        variables |= {"rhythm_times": np.array(times), "rhythm_notes": np.array(notes, dtype=object)}
    return {path: lambda draft: savemat(draft, variables, appendmat=False)}
