"""What every layer may use. Nothing here is public."""

from afsk._core._arrays import (
    MOST_ECG_LEADS,
    Floats,
    as_beats,
    as_rate,
    as_signal,
    read_only,
    resolve_span,
    runs,
)
from afsk._core._cells import (
    as_number,
    blanks,
    check_covariate,
    is_blank,
    is_date,
    is_missing_code,
    warn_of_missing_codes,
    warn_of_missing_numbers,
)
from afsk._core._checks import ParameterError, check_choice, check_count, check_positive, check_range, check_same_order
from afsk._core._clock import clock_after, date_and_time, later
from afsk._core._errors import TOO_LARGE, attempt, blame, blaming, cause_of, record_label
from afsk._core._files import (
    Content,
    PartialOutput,
    is_own,
    overwrite_files,
    printable,
    sha256,
    write_derived,
    write_file,
    write_output,
)
from afsk._core._jit import kernel
from afsk._core._leads import (
    LIMB_LEADS,
    STANDARD_LEADS,
    as_lead_names,
    derivable,
    distinct_names,
    folded,
    is_named,
    lead_index,
    positions,
    standard_name,
    standard_names,
)
from afsk._core._notices import Advice, Notice, collect_notices, doubt, is_collecting, repeat, set_to, undefined, warn
from afsk._core._outcomes import are_measurements, as_survival, event_value
from afsk._core._pickles import LoadsOldPickles, defaults_of
from afsk._core._progress import progress, say, time_left
from afsk._core._threads import one_blas_thread
from afsk._core._units import NO_GAIN, doubt_of_array, doubt_of_units
from afsk._core._workers import end_with_parent, keep_freed_memory, own_jobs
