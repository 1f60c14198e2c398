"""What every layer may use. Nothing here is public."""

from afsk._core._arrays import (
    MOST_ECG_LEADS,
    as_beats,
    as_lead_names,
    as_rate,
    as_signal,
    distinct_names,
    folded,
    is_named,
    positions,
    read_only,
    resolve_span,
    runs,
)
from afsk._core._checks import ParameterError, check_choice, check_count, check_positive, check_range
from afsk._core._files import Content, sha256, write_file, write_files
from afsk._core._jit import kernel
from afsk._core._notices import Advice, Notice, collect_notices, record_label, undefined, warn
from afsk._core._pickles import LoadsOldPickles, publish
from afsk._core._threads import one_blas_thread
from afsk._core._workers import own_jobs

__all__ = [
    "MOST_ECG_LEADS",
    "Advice",
    "Content",
    "LoadsOldPickles",
    "Notice",
    "ParameterError",
    "as_beats",
    "as_lead_names",
    "as_rate",
    "as_signal",
    "check_choice",
    "check_count",
    "check_positive",
    "check_range",
    "collect_notices",
    "distinct_names",
    "folded",
    "is_named",
    "kernel",
    "one_blas_thread",
    "own_jobs",
    "positions",
    "publish",
    "read_only",
    "record_label",
    "resolve_span",
    "runs",
    "sha256",
    "undefined",
    "warn",
    "write_file",
    "write_files",
]
