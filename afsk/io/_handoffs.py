"""Records to and from pandas, MNE and wfdb. What comes in is treated as a file is, for its names, units and rate."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from afsk._core import blaming, date_and_time, distinct_names, later, record_label, runs
from afsk.io._opened_file import Recording
from afsk.io.formats._annotations import beat_events, beats_among, timed_rhythms, with_beats
from afsk.io.formats._arrays import rate_from_axis
from afsk.io.formats._channels import Leads
from afsk.io.formats._metadata import describe
from afsk.io.formats._source import Channel, LoadedSource
from afsk.io.formats._time_axis import split_unit
from afsk.record import Gap, Record, Rhythm, with_nan_in_gaps

_BAD = "BAD_gap"
_COMPARED_SAMPLES = 32  # They tell a record's beginning from a later part that was shifted to 0 s.
_JOINS = ("bad boundary", "edge boundary", "boundary")  # as MNE and EEGLAB mark where recordings were joined


def to_frame(record: Record) -> Any:
    """See `Record.to_frame`."""
    import pandas as pd  # here, so that reading a file does not wait for it

    times = pd.Index(np.arange(record.n_times) / record.fs, name="time_s")
    frame = pd.DataFrame(_samples(record).T, index=times, columns=list(record.leads))
    frame.attrs = {"name": record.name, "fs": record.fs, "units": "mV", "leads": list(record.leads)}
    frame.attrs["n_times"] = record.n_times
    frame.attrs["first_samples"] = frame.iloc[:_COMPARED_SAMPLES].T.to_numpy().tolist()
    frame.attrs |= {"rhythms": list(map(tuple, record.rhythms)), "metadata": dict(record.metadata)}
    for name in ("beat_times", "beat_labels"):
        values = getattr(record, name)
        frame.attrs[name] = None if values is None else values.tolist()
    return frame


def from_frame(frame: Any, fs: float | None, leads: Leads, units: str | None, name: str | None) -> Record:
    """See `Record.from_frame`."""
    import pandas as pd

    frame, about = pd.DataFrame(frame), frame.attrs
    name, series, start = str(about.get("name", "") if name is None else name), [], None
    timed = [frame.index.to_series()] * (frame.index.dtype.kind in "fmM")
    for place, values in enumerate([*timed, *(column for _, column in frame.items())]):
        title, unit = split_unit(
            str(values.name or "time")
            if place < len(timed) or isinstance(values.name, str)
            else f"lead{place - len(timed)}"
        )
        if values.dtype.kind in "mM":
            start, title, unit = values.iloc[0], "time", "s"
            values = (values - start).dt.total_seconds()
        if values.dtype.kind in "iuf":
            is_ours = values.name in about.get("leads", ())
            channel = Channel(title, 0, 0, unit or about.get("units", "") * is_ours, is_ecg=is_ours or None)
            series.append((channel, values.to_numpy(np.float64, na_value=np.nan)))
    with blaming(record_label(name)):
        rate = rate_from_axis(series, fs or about.get("fs"))
        if not rate or not series:
            raise ValueError("a frame needs a column of samples, and a time as its index or a column, or else fs=")
        source = LoadedSource([(channel._replace(fs=rate), values) for channel, values in series])
    has_clock = len(series) < len(timed) + len(frame.select_dtypes(["number", "datetime", "datetimetz"]).columns)
    if not has_clock and frame.index.dtype.kind in "iu" and len(set(np.diff(frame.index))) > 1:
        source.notes.append("its index skips rows, and what is left is joined; keep missing samples as NaN")
    begin = _first_second(frame, about)
    beats, rhythms = about.get("beat_times") or [], tuple(Rhythm(*rhythm) for rhythm in about.get("rhythms", ()))
    metadata = dict(about.get("metadata", {}))
    if begin is None:
        metadata.pop("start_time", None)
        if beats or rhythms:
            source.notes.append(
                "it is a part of a record without time_s, or whose time_s may be shifted, so its beats and rhythms "
                "are left out; cut it with Record.crop"
            )
    else:
        labels = about.get("beat_labels") or ["N"] * len(beats)
        source.annotations = with_beats(beats, labels, rhythms).between(begin, np.inf)
    source.metadata = dict(later(metadata, begin or 0.0)) or describe(start=start)
    return _record(source, name, leads, units)


def _first_second(frame: Any, about: dict[str, Any]) -> float | None:
    """Return when a frame begins within the record that `to_frame` made it of, or None if that cannot be known."""
    if "fs" not in about:
        return 0.0
    times = frame["time_s"] if "time_s" in frame else frame.index.to_series()
    if times.dtype.kind == "m":
        times = times.dt.total_seconds()
    elif times.name != "time_s" or times.dtype.kind != "f":
        return 0.0 if len(frame) == about.get("n_times", len(frame)) else None
    first, last = float(times.iloc[0]), float(times.iloc[-1])
    if "first_samples" not in about:  # An earlier release made it.
        return first
    step, duration = (last - first) / max(len(times) - 1, 1), about["n_times"] / about["fs"]
    if abs(last - first + step - duration) <= step:
        return 0.0
    if first < 0 or last > duration or (first == 0 and not _is_beginning(frame, about)):
        return None
    return first


def _is_beginning(frame: Any, about: dict[str, Any]) -> bool:
    """Return whether a frame begins with the first samples of the record that `to_frame` made it of."""
    originals = dict(zip(about["leads"], about["first_samples"], strict=True))
    matches = [
        np.allclose(column, originals[lead][: len(column)], equal_nan=True)
        for lead, column in frame.iloc[: len(about["first_samples"][0])].items()
        if lead in originals
    ]
    return bool(matches) and all(matches)


def to_mne(record: Record) -> Any:
    """See `Record.to_mne`."""
    try:
        import mne
    except ImportError:
        raise ImportError('this needs MNE; in the afsk folder, run: pip install ".[mne]"') from None
    info, samples = mne.create_info(distinct_names(record.leads), record.fs, "ecg"), _samples(record)
    info["description"] = record.name or None
    raw = mne.io.RawArray(samples / 1000, info, verbose="error")
    if record.start_time and (when := date_and_time(record.start_time))[0]:
        raw.set_meas_date(datetime.combine(when[0], when[1], UTC))
    events = [(time, 0.0, text) for time, text in beat_events(record, (record.n_times - 1) / record.fs)]
    events += [(start, end - start, f"({name}") for start, end, name in record.rhythms]
    events += [
        (first / record.fs, (last - first) / record.fs, _BAD) for first, last in runs(np.isnan(samples).all(axis=0))
    ]
    return raw.set_annotations(mne.Annotations(*zip(*events, strict=True)), emit_warning=False) if events else raw


def from_mne(raw: Any, leads: Leads, name: str | None) -> Record:
    """See `Record.from_mne`."""
    if not hasattr(raw, "first_time"):
        raise TypeError(
            f"afsk takes an MNE Raw, not {type(raw).__name__}; for a record of each epoch, use "
            "afsk.record.as_records(epochs.get_data('ecg', units='mV'), epochs.info['sfreq'])"
        )
    types, fs, marks = raw.get_channel_types(), float(raw.info["sfreq"]), raw.annotations
    events = list(
        zip((marks.onset - raw.first_time).tolist(), marks.duration.tolist(), map(str, marks.description), strict=True)
    )
    signals = [
        (Channel(title, fs, 0, "V", is_ecg=kind == "ecg" if "ecg" in types else None), values)
        for title, kind, values in zip(raw.ch_names, types, raw.get_data(), strict=True)
    ]
    for (time, length, text), only in zip(events, marks.ch_names, strict=True):
        for channel, values in signals if text.upper().startswith("BAD") else ():
            if channel.name in (only or raw.ch_names):
                values[max(round(time * fs), 0) : max(round((time + length) * fs), 0)] = np.nan
    bads = [c.name for c, _ in signals if c.name in raw.info["bads"] and c.is_ecg is not False and leads is None]
    notes = [f"the channels {bads} are marked as bad, and left out; choose with leads="] if bads else []
    signals = [(c._replace(is_ecg=False) if c.name in bads else c, values) for c, values in signals]
    source = LoadedSource(signals, notes, later(describe(start=raw.info["meas_date"]), raw.first_time))
    end = raw.n_times / fs
    source.annotations = with_beats(*beats_among(events, end), timed_rhythms(events, end))
    record = _record(source, (raw.info["description"] or "") if name is None else name, leads, None)
    joins = sorted({round(time * fs) for time, _, text in events if text.casefold() in _JOINS})
    gaps = [Gap(lead, (join - 1) / fs, (join + 1) / fs) for lead in range(record.n_leads) for join in joins]
    return record.replace(gaps=gaps)


def from_wfdb(theirs: Any) -> Record:
    """Return the ECG leads of what `wfdb.rdrecord` gives, with their rate, names and units."""
    name = getattr(theirs, "record_name", None) or ""
    with blaming(record_label(name)):
        if getattr(theirs, "p_signal", None) is not None:
            samples, rates = theirs.p_signal.T, [theirs.fs] * theirs.p_signal.shape[1]
        elif getattr(theirs, "e_p_signal", None) is not None:
            samples, rates = theirs.e_p_signal, [theirs.fs * count for count in theirs.samps_per_frame]
        else:
            raise ValueError("it holds no physical samples; give its path, or wfdb.rdrecord(path) without options")
    titles, units = theirs.sig_name or [""] * len(rates), theirs.units or [""] * len(rates)
    signals = [
        (Channel(titles[row] or f"lead{row}", float(rates[row]), 0, units[row] or ""), values)
        for row, values in enumerate(samples)
    ]
    metadata = describe(comments=theirs.comments or (), start=theirs.base_datetime or theirs.base_time)
    return _record(LoadedSource(signals, (), metadata), name, None, None)


def _samples(record: Record) -> np.ndarray:
    with blaming(record_label(record.name)):
        if not record.has_signal:
            raise ValueError("it holds beats but no signal; take its beat_times")
    return with_nan_in_gaps(record)


def _record(source: LoadedSource, name: str, leads: Leads, units: str | None) -> Record:
    recording = Recording(name, None, leads, units, source=source)
    return recording.read(0, recording.n_times)
