"""What the reader of each format provides, and the limits that all of them keep.

Readers raise a plain ValueError with the cause and the remedy; the caller adds the record's name.
"""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk.io.formats._annotations import Annotations

PathArgument = str | os.PathLike[str]

MAX_CHANNELS = 512
MAX_DAYS = 62
MAX_RATE_HZ = 1_000_000
MAX_VALUES_AT_ONCE = 2**31  # 16 GiB as float64; a week of three leads at 1 kHz fits.
MAX_TEXT_BYTES = 16 * 2**30
MAX_DOCUMENT_BYTES = 2**29  # For the hospital formats, which are parsed whole. A resting ECG takes about 1 MiB.

COUNTS = "counts"  # The unit of a converter's output when its gain is not known.

RATE_TOLERANCE = 1e-3  # Two statements of a rate agree if they differ by less than this share.

_OPTION = re.compile(r"\b(true_fs|fs|leads|lead_names|units|annotations|axes|stop)=(\[[\d, ]+\]|\S*[^\s,;]|)")


class Options(NamedTuple):
    """What the user said about a file, as far as its reader needs to know. `whole` says that all will be read."""

    fs: float | None = None
    units: str | None = None
    annotations: str | None = "auto"
    whole: bool = False
    member: str | None = None  # the name of one ECG in an archive
    axes: str | Sequence[str] | None = None
    true_fs: float | None = None


class Channel(NamedTuple):
    """One signal in a file.

    `units` is blank if the file states none, and `fault` is why it cannot be read. `is_ecg` is None unless the format
    says, and then the name decides. In a file of arrays, `group` is the group or struct that it lies in, and `matrix`
    the array of which it is a row. `of_lab` says that an electrophysiology lab's system recorded it.
    """

    name: str
    fs: float
    n_times: int
    units: str = ""
    fault: str | None = None
    is_ecg: bool | None = None
    group: str = ""
    matrix: str = ""
    of_lab: bool = False


class Source:
    """An open file. Each format has a subclass, which is made from a path and `Options`.

    `notes` are warnings about the file. If it has annotations and no samples, `beats_only` gives the rate of their
    clock, and their length if that is known. `intact_s` is where a file that is cut short breaks off.
    `left_out` names what it holds beside its channels. `dropouts` are the spans in which a list of beats lacks some.
    `needs_leads` is why the ECG cannot be told from its other channels.
    """

    def __init__(
        self, channels: Sequence[Channel], notes: Iterable[str] = (), metadata: Mapping[str, Any] | None = None
    ) -> None:
        check_channel_count(len(channels))
        self.channels, self.notes, self.metadata = list(channels), list(notes), dict(metadata or {})
        self.annotations = Annotations()
        self.beats_only: Channel | None = None
        self.intact_s = np.inf
        self.left_out: list[str] = []
        self.dropouts: list[tuple[float, float]] = []
        self.needs_leads: str | None = None

    def read(self, rows: Sequence[int], first: int, last: int) -> NDArray[np.float64]:
        """Samples `first` to `last` of some channels of one rate, as a new array in the channels' units."""
        raise NotImplementedError


class LoadedSource(Source):
    """A file that is read in one go. Each channel is as long as its array."""

    def __init__(
        self,
        signals: Sequence[tuple[Channel, NDArray[Any]]],
        notes: Iterable[str] = (),
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__([_checked(channel, values) for channel, values in signals], notes, metadata)
        self._values = [values for _, values in signals]

    def read(self, rows: Sequence[int], first: int, last: int) -> NDArray[np.float64]:
        return np.array([self._values[row][first:last] for row in rows], dtype=np.float64)


def _checked(channel: Channel, values: NDArray[Any]) -> Channel:
    empty = None if np.isfinite(values).any() else "it holds no sample that is a number; export it again"
    return channel._replace(n_times=len(values), fault=channel.fault or empty)


@contextmanager
def parsing(title: str) -> Iterator[None]:
    """Explain a failure inside a library, which meets a damaged file with exceptions of any type.

    Its message is not passed on, since that may quote the patient's details.
    """
    try:
        yield
    except (PermissionError, Refusal):
        raise
    except MemoryError:
        raise ValueError(f"its {title} header claims more than fits in memory; export it again, or split it") from None
    except Exception:
        raise ValueError(f"it is cut short, damaged or not valid {title}; copy or export it again") from None


class Refusal(ValueError):
    """A cause of our own, which `parsing` lets through."""


def with_flags(message: str) -> str:
    """Return a message that names options of the reader, with their spelling in a command."""
    flags = {}
    for name, value in _OPTION.findall(message):
        value = re.sub(r"[][ '\"]", "", value)
        flags[name] = f"--{name.replace('_', '-')} {value}".strip()
    return f"{message} (a reading option; in a command: {', '.join(flags.values())})" if flags else message


def agreed_rate(options: Options, in_file: Sequence[float]) -> float | None:
    """The rate that the file and the user agree on, if either states one. An overruled file need not agree."""
    if options.true_fs:
        return next(iter(in_file), None)
    fs = options.fs
    rates = [*in_file, *([fs] if fs else [])]
    if rates and max(rates) > min(rates) * (1 + RATE_TOLERANCE):
        given = f", but fs={fs:g} was given" if fs else ""
        raise ValueError(
            f"it states a sampling rate of {' and '.join(f'{rate:g} Hz' for rate in dict.fromkeys(in_file))}{given}; "
            "correct or remove one of them, or overrule the file with true_fs= alone"
        )
    return rates[0] if rates else None


def check_size(n_bytes: int, limit: int, title: str) -> None:
    if n_bytes > limit:
        raise Refusal(f"it exceeds the limit of {limit >> 20:,} MiB for {title}; convert it to EDF or WFDB")


def check_channel_count(count: int) -> None:
    if count > MAX_CHANNELS:
        raise Refusal(
            f"it has {count} channels, and the limit is {MAX_CHANNELS}; export only the ECG "
            "(in a text file, with time down the rows and one column per lead)"
        )


def check_duration(seconds: float) -> None:
    if seconds > MAX_DAYS * 86400:
        raise ValueError(
            f"it lasts {seconds / 86400:.0f} days, and the limit is {MAX_DAYS}; "
            "check its length and sampling rate, or split it"
        )


def not_applied(leads_by_field: Mapping[str, Sequence[str]]) -> list[str]:
    """A note for each field of a header that we ignore, if any lead has it."""
    stated = ((field, ", ".join(leads)) for field, leads in leads_by_field.items() if leads)
    return [f"it gives {field} for {leads}, which is not applied; check those leads" for field, leads in stated]
