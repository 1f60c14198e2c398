"""Records to and from pandas and MNE. What comes in takes the same way as a file, for its names, units and rate."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from afsk._core import blaming, date_and_time, distinct_names, later, record_label, runs
from afsk.io._annotations import beat_events, beats_among, timed_rhythms, with_beats
from afsk.io._arrays import rate_from_axis
from afsk.io._channels import Leads
from afsk.io._metadata import describe
from afsk.io._recording import Recording
from afsk.io._source import Channel, LoadedSource
from afsk.io._time_axis import split_unit
from afsk.record import Record, Rhythm, with_nan_in_gaps

_BAD = "BAD_gap"


def to_frame(record: Record) -> Any:
    """See `Record.to_frame`."""
    import pandas as pd  # here, so that reading a file does not wait for it

    times = pd.Index(np.arange(record.n_times) / record.fs, name="time_s")
    frame = pd.DataFrame(_samples(record).T, index=times, columns=list(record.leads))
    frame.attrs = {"name": record.name, "fs": record.fs, "units": "mV", "leads": list(record.leads)}
    frame.attrs |= {"rhythms": list(map(tuple, record.rhythms)), "metadata": dict(record.metadata)}
    for name in ("beat_times", "beat_labels"):
        frame.attrs[name] = None if (values := getattr(record, name)) is None else values.tolist()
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
        if not (rate := rate_from_axis(series, fs or about.get("fs"))) or not series:
            raise ValueError("a frame needs a column of samples, and a time as its index or a column, or else fs=")
        begin = float(frame.index[0]) if frame.index.name == "time_s" and about else 0.0
        metadata = later(about.get("metadata", {}), begin) or describe(start=start)
        source = LoadedSource([(channel._replace(fs=rate), values) for channel, values in series], (), metadata)
    beats, rhythms = about.get("beat_times") or [], tuple(Rhythm(*rhythm) for rhythm in about.get("rhythms", ()))
    source.annotations = with_beats(beats, about.get("beat_labels") or ["N"] * len(beats), rhythms).between(
        begin, np.inf
    )
    return _record(source, name, leads, units)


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
    source = LoadedSource(signals, (), later(describe(start=raw.info["meas_date"]), raw.first_time))
    end = raw.n_times / fs
    source.annotations = with_beats(*beats_among(events, end), timed_rhythms(events, end))
    return _record(source, (raw.info["description"] or "") if name is None else name, leads, None)


def _samples(record: Record) -> np.ndarray:
    with blaming(record_label(record.name)):
        if not record.has_signal:
            raise ValueError("it holds beats but no signal; take its beat_times")
    return with_nan_in_gaps(record)


def _record(source: LoadedSource, name: str, leads: Leads, units: str | None) -> Record:
    recording = Recording(name, None, leads, units, source=source)
    return recording.read(0, recording.n_times)
