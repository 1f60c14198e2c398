"""What every layer may use. Nothing here is public."""

from afsk._core._checks import ParameterError, check_choice, check_count, check_positive, check_range, check_same_order
from afsk._core._columns import (
    are_measurements,
    as_number,
    as_survival,
    blanks,
    check_covariate,
    event_value,
    is_blank,
    is_date,
    is_missing_code,
    scored_value,
    warn_of_missing_codes,
    warn_of_missing_numbers,
)
from afsk._core._errors import TOO_LARGE, Outcome, attempt, blame, blaming, cause_of, record_label
from afsk._core._files import (
    Content,
    PartialOutput,
    is_own,
    overwrite_files,
    printable,
    sha256,
    was_own,
    write_derived,
    write_file,
    write_output,
)
from afsk._core._lead_names import (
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
from afsk._core._notices import (
    Advice,
    Notice,
    collect_notices,
    doubt,
    emit,
    is_collecting,
    one_summary,
    set_to,
    summary_of,
    undefined,
    warn,
)
from afsk._core._progress import progress, say, time_left
from afsk._core._runtime import end_with_parent, keep_freed_memory, kernel, one_blas_thread, own_jobs
from afsk._core._samples import (
    MARKED_SINUS,
    MOST_ECG_LEADS,
    NO_GAIN,
    Floats,
    as_beats,
    as_rate,
    as_signal,
    clock_after,
    date_and_time,
    doubt_of_array,
    doubt_of_units,
    later,
    read_only,
    resolve_span,
    runs,
)
