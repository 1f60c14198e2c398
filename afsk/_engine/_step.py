"""The base of all transformers: the loop over records, the cache and the error policy."""

import os
from collections.abc import Hashable, Iterable
from contextlib import AbstractContextManager
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from sklearn.base import TransformerMixin
from sklearn.utils import Tags

from afsk._core import (
    Notice,
    ParameterError,
    blame,
    cause_of,
    check_choice,
    collect_notices,
    keep_freed_memory,
    one_blas_thread,
    own_jobs,
    record_label,
    set_to,
)
from afsk._engine._cache import on_disk, store
from afsk._engine._identity import Identity, identify
from afsk._engine._parameters import Parameters
from afsk._engine._warnings import pass_on_what_was_told
from afsk.io import as_items
from afsk.record import Record, RecordList

Cache = bool | str | os.PathLike[str]

_SHARED_DOCS = {
    "{main_wave}": """main_wave : bool or None, default=None
    True measures each lead's main atrial wave, the 3 Hz around its dominant frequency, as after `MainAtrialWave`.
    False and None measure the signal as it is. On a broadband atrial signal, None warns of sample and approximate
    entropy and of H(q), which there follow the noise.""",
    "{peak}": """peak : {"f_waves", "highest"}, default="f_waves"
    Which peak of the spectrum counts: that of the f-waves, as `FWaveFeatures` finds it, or the highest point in
    the band, as in the papers. Where f-waves are small, the highest point is often the band's lower edge.""",
    "{min_quality}": """min_quality : float, optional
    By default every value is given, and one warning names the leads that show no f-waves. With a number, values
    are NaN where `f_wave_quality` is lower. 0.5 is the usual threshold, and 0 turns off this check
    and that of the length.""",
    "{common}": """fs : float, optional
    Sampling rate in Hz, needed when X holds arrays, or paths of files that state none. Records keep their own.
n_jobs : int, optional
    Number of records to work on at once, as in joblib.
on_error : {"raise", "nan"}, default="raise"
    With "nan", a record that cannot be analysed gives a warning and ends as a row of NaN.
cache : bool or path, default=True
    Whether to keep each record's result in memory. A path also keeps it in that folder.""",
}

_watcher: ContextVar[list[Record] | None] = ContextVar("afsk_watcher", default=None)
_gatherer: ContextVar[dict[Hashable, "Outcome"] | None] = ContextVar("afsk_gatherer", default=None)


class Outcome(NamedTuple):
    """One record's result, with its warnings, so that a cache hit warns as the first run did."""

    value: Any
    notices: tuple[Notice, ...] = ()
    error: str | None = None
    earlier: tuple[Notice, ...] = ()  # of a deferred record's reading and earlier steps
    leads: tuple[str, ...] = ()  # of a record that has not failed


class Step(TransformerMixin, Parameters, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Base of all transformers, which define `_run`. A docstring line like ``{common}`` becomes shared parameters."""

    # Defaults for subclasses whose constructor leaves these out.
    fs: float | None = None
    n_jobs: int | None = None
    on_error: str = "raise"
    cache: Cache = True

    _MAY_LEARN = ("fit", "fit_transform", "transform")  # a subclass that defines one may learn from a cohort

    def __init__(
        self, *, fs: float | None = None, n_jobs: int | None = None, on_error: str = "raise", cache: Cache = True
    ) -> None:
        for name, value in {"fs": fs, "n_jobs": n_jobs, "on_error": on_error, "cache": cache}.items():
            if value is not getattr(Step, name):  # a subclass may have set another default, as a class attribute
                setattr(self, name, value)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for marker, text in _SHARED_DOCS.items():
            before, found, after = (cls.__doc__ or "").partition(marker)
            if found:
                cls.__doc__ = before + text.replace("\n", before[before.rfind("\n") :]) + after

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        pass_on_what_was_told(self, twin)
        return twin

    def _check_parameters(self) -> None:
        """Raise ValueError for a bad parameter, before any record can be blamed for it."""

    def _items(self, X: Any) -> RecordList:
        """Return the records of X. Files stay unread."""
        return as_items(X, self.fs, self.on_error)

    def _run(self, record: Record) -> Any:
        """The result for one record, or ValueError with the cause."""
        raise NotImplementedError

    def _learns_nothing(self) -> bool:
        """Whether it gives the same for a record however it was fitted."""
        return False

    def _validate(self) -> None:
        check_choice("on_error", self.on_error, ("raise", "nan"))
        if not isinstance(self.cache, bool | np.bool_ | str | os.PathLike):
            raise ValueError(f"cache must be True, False or a folder, not {self.cache!r}")
        self._check_parameters()

    def _identity(self) -> Identity | None:
        """What the cache knows it by; None if its results are not kept."""
        classes = [kind for kind in type(self).__mro__ if kind not in Step.__mro__]
        return identify(self, classes) if self.cache and store.enabled else None

    def _outcomes(self, records: RecordList) -> list[Outcome]:
        """Each record's outcome, from the cache where it can be."""
        identity = self._identity()
        keys: list[Any] = [identity and item._key and (identity.text, self.cache, item._key) for item in records]
        outcomes: list[Any] = store.get(keys) if identity else [None] * len(records)
        missing = [row for row, outcome in enumerate(outcomes) if outcome is None]
        compute = partial(self._outcome, identity, records.hint)
        computed: Iterable[Outcome] = (compute(records[row], row) for row in missing)
        if len(missing) > 1 and effective_n_jobs(own_jobs(self.n_jobs)) > 1:
            computed = Parallel(self.n_jobs)(delayed(compute)(records[row], row) for row in missing)
        for row, outcome in zip(missing, computed, strict=True):
            outcomes[row] = outcome
            if keys[row]:
                store.put(keys[row], outcome)
        found = _gatherer.get()
        if found is not None:
            found.update((key, outcome) for key, outcome in zip(keys, outcomes, strict=True) if key)
        return outcomes

    def _outcome(self, identity: Identity | None, hint: str, item: Record, row: int) -> Outcome:
        attempt = partial(self._attempt, item, row, hint)
        if isinstance(self.cache, str | os.PathLike) and identity and identity.lasting and item._key:
            return on_disk(self.cache, identity.text.encode() + item._key, attempt)
        return attempt()

    def _attempt(self, item: Record, row: int | None = None, hint: str = "") -> Outcome:
        """The error policy: a ValueError is the record's, unless it is about a parameter. Any other error is a bug."""
        keep_freed_memory()
        with collect_notices() as earlier:
            record = item._loaded()
        if record.failure is not None:
            return Outcome(None, earlier=tuple(earlier))
        value, cause, about = None, None, record_label(record.name, row)
        with collect_notices() as notices, one_blas_thread:
            try:
                value = self._run(record)
            except Exception as error:
                if isinstance(error, ParameterError) or not isinstance(error, ValueError):
                    error.add_note(f"{type(self).__name__} was working on {about}")
                    raise
                cause = cause_of(error, about)
                if self.on_error == "raise":
                    raise blame(about, f"{type(self).__name__}: {cause}{hint}") from error
        return Outcome(value, tuple(notices), cause, tuple(earlier), record.leads)


def watching() -> AbstractContextManager[list[Record]]:
    """Gather the records that steps make or measure while a pipeline runs, to learn what it takes of a record."""
    return set_to(_watcher, [])


def gathering() -> AbstractContextManager[dict[Hashable, Outcome]]:
    """Gather what steps take from the cache or put in it, by its key."""
    return set_to(_gatherer, {})


def show_watcher(records: Iterable[Record]) -> None:
    """What a step does for `watching`."""
    seen = _watcher.get()
    if seen is not None:
        seen.extend(records)
