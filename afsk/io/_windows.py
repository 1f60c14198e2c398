"""Long recordings, window by window."""

from collections.abc import Callable, Iterator, Mapping
from itertools import count, takewhile
from os import PathLike
from typing import Any, NamedTuple

from afsk._core import blaming, check_positive, record_label, resolve_span
from afsk.io._opened_file import Recording
from afsk.io.formats._annotations import Annotations
from afsk.io.formats._source import PathArgument
from afsk.io.tables._reviews import reviewed
from afsk.record import Record

READ_AHEAD_VALUES = 2**20  # Opening a file costs about as much as decoding this many samples.


def iter_windows(
    source: PathArgument | Record, window: float = 60.0, step: float | None = None, **read_options: Any
) -> Iterator[tuple[float, Record]]:
    """Go through a recording in windows, holding only a few MB of a WFDB, EDF, BDF, ISHNE or text file at a time.

    Parameters
    ----------
    source : path or Record
        The recording.
    window : float
        Length of each window in seconds. A shorter remainder at the end is left out, but a recording
        shorter than one window comes whole.
    step : float, optional
        Seconds from one window's start to the next; `window` by default.
    **read_options
        Those of `read_record`. A Record takes `leads`, `start` and `stop`.

    Yields
    ------
    start_s : float
        Seconds from the beginning of the recording.
    record : Record
        The window, with its beats and rhythms, under the recording's name.

    Examples
    --------
    >>> holter = Record(np.zeros(128 * 150), fs=128)
    >>> [(start, piece.duration) for start, piece in iter_windows(holter, 60, step=45)]
    [(0.0, 60.0), (45.0, 60.0), (90.0, 60.0)]
    """
    whole = open_source(source, **read_options, ahead=READ_AHEAD_VALUES)
    return ((start, whole.cut(start, stop)) for start, stop in window_spans(whole, window, step))


class Opened(NamedTuple):
    """A file or a record, of which `start` to `stop` is wanted. Those, and `cut`, count seconds from its beginning."""

    name: str
    fs: float
    n_leads: int
    start: float
    stop: float
    annotations: Annotations
    cut: Callable[[float, float], Record]
    metadata: Mapping[str, Any]


def open_source(
    source: PathArgument | Record, start: float | None = None, stop: float | None = None, ahead: int = 0, **options: Any
) -> Opened:
    """Open a file without reading its samples, or treat a record alike. A cut reads `ahead` more values of a file."""
    if isinstance(source, str | PathLike):
        file = Recording(source, **options)
        fs, (first, last) = file.fs, file.span(start, stop)

        def cut(begin: float, end: float) -> Record:
            return file.read(round(begin * fs), round(end * fs), ahead // max(len(file.rows), 1))

        return Opened(file.name, fs, len(file.leads), first / fs, last / fs, file.annotations, cut, file.metadata)
    if not isinstance(source, Record):
        raise TypeError(
            f"give one path or one Record, not {type(source).__name__}; for samples, use Record(signal, fs)"
        )
    leads = options.pop("leads", None)
    record = source if leads is None else source.pick(leads)
    given = [name for name, value in options.items() if name != "rhythms" and value not in (None, "auto")]
    if given:
        raise TypeError(f"{given} do not apply to a Record, which is already read; leave them out")
    with blaming(record_label(record.name)):
        if record.failure:
            raise ValueError(record.failure)
        path = getattr(source, "path", None)
        review = reviewed(options.get("rhythms"), record.name, record.fs, record.duration, path)
        if review:
            record = record.replace(rhythms=review[0], metadata={**record.metadata, **review[1]})
        span = resolve_span(start, stop, record.duration, record.fs if record.has_signal else None)
    marks = Annotations(record.beat_times, record.rhythms)
    return Opened(record.name, record.fs, record.n_leads, *span, marks, record.crop, record.metadata)


def window_spans(whole: Opened, window: float, step: float | None) -> list[tuple[float, float]]:
    """Windows of one length, on the samples. Each start is rounded on its own, so they do not drift."""
    fs, step = whole.fs, window if step is None else step
    if min(check_positive("window, in seconds,", window), check_positive("step, in seconds,", step)) * fs < 1:
        raise ValueError("window and step must each span at least one sample; they are in seconds")
    first, last = round(whole.start * fs), round(whole.stop * fs)
    length = min(round(window * fs), last - first)
    starts = takewhile(lambda begin: begin + length <= last, (first + round(k * (step * fs)) for k in count()))
    return [(begin / fs, (begin + length) / fs) for begin in starts]
