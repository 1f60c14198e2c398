"""The base of all transformers: the cache, the error policy and the warnings around the work on one record."""

import os
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils import Tags

from afsk._core import (
    Advice,
    Notice,
    Outcome,
    ParameterError,
    attempt,
    blame,
    cause_of,
    check_choice,
    collect_notices,
    emit,
    is_collecting,
    one_blas_thread,
    record_label,
    set_to,
)
from afsk._engine._cache import on_disk, store
from afsk._engine._identity import Identity, identify
from afsk._engine._parameters import Parameters
from afsk._engine._repeats import Memo, memo_of, not_yet_given, set_memo, share_warning_registry
from afsk._engine._runner import run
from afsk.exceptions import RecordError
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
    Whether to keep each record's result in memory. A path also keeps it in that folder. A subclass of your own is
    cached only if you give this argument.""",
}

_COMMON = ("fs", "n_jobs", "on_error", "cache")
_watcher: ContextVar[list[Record] | None] = ContextVar("afsk_watcher", default=None)
_first_row: ContextVar[int] = ContextVar("afsk_first_row", default=0)


class Step(TransformerMixin, Parameters, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Base of all transformers, which define `_run`. A docstring line like ``{common}`` becomes shared parameters."""

    # A subclass may set other defaults for these four, as class attributes.
    fs: float | None = None
    n_jobs: int | None = None
    on_error: str = "raise"
    cache: Cache = True

    _MAY_LEARN = ("fit", "fit_transform", "transform")  # a subclass that defines one may learn from a cohort

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        # Only here can an argument that was given be told from a constructor's default, and win over the class's.
        step = super().__new__(cls, *arguments, **keywords)
        for name in _COMMON:
            if name in keywords:
                object.__setattr__(step, name, keywords[name])
        return step

    def __init__(
        self, *, fs: float | None = None, n_jobs: int | None = None, on_error: str = "raise", cache: Cache = True
    ) -> None:
        for name, value in zip(_COMMON, (fs, n_jobs, on_error, cache), strict=True):
            if value is not getattr(Step, name):
                setattr(self, name, value)

    __new__.__wrapped__ = __init__  # type: ignore[attr-defined]  # `inspect.signature` then shows the parameters

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # A user's code can call any other, whose changes no key shows. So it is cached only if the user asks.
        theirs = [kind for kind in cls.__mro__ if not kind.__module__.startswith("afsk.")]
        if cls in theirs and not any("cache" in vars(kind) for kind in theirs):
            cls.cache = False
        for marker, text in _SHARED_DOCS.items():
            before, found, after = (cls.__doc__ or "").partition(marker)
            if found:
                indent = before[before.rfind("\n") :]
                cls.__doc__ = before + text.replace("\n", indent) + after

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
        share_warning_registry(self, twin)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        memo = memo_of(self)
        if memo.is_fit and not memo.has_run:  # a search is sending it to a worker
            state["_search"] = (memo.family, memo.search)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_search" in state:
            family, search = state.pop("_search")
            set_memo(self, Memo(family, search, is_fit=True))
        super().__setstate__(state)

    def _check_parameters(self) -> None:
        """Raise ValueError for a bad parameter, before any record can be blamed for it."""

    def _items(self, X: Any) -> RecordList:
        """Return the records of X. Files stay unread."""
        return as_items(X, self.fs, self.on_error)

    def _run(self, record: Record) -> Any:
        """Return the result for one record, or raise ValueError with the cause."""
        raise NotImplementedError

    def _result(self, record: Record, value: Any, failure: str | None) -> Any:
        """Return what is kept for a record: made of the `value` of `_run`, or of None if there is a `failure`."""
        raise NotImplementedError

    def _learns_nothing(self) -> bool:
        """Return whether the step gives the same for a record however it was fitted."""
        return False

    def _validate(self) -> None:
        check_choice("on_error", self.on_error, ("raise", "nan"))
        if not isinstance(self.cache, bool | np.bool_ | str | os.PathLike):
            raise ValueError(f"cache must be True, False or a folder, not {self.cache!r}")
        self._check_parameters()

    def _identity(self) -> Identity | None:
        """Return what the cache knows the step by, or None if its results are not kept."""
        if not (self.cache and store.enabled):
            return None
        return identify(self, [kind for kind in type(self).__mro__ if kind not in Step.__mro__])

    def _outcomes(self, records: RecordList) -> list[Outcome]:
        """Return each record's outcome, from the cache where it can be."""
        identity = self._identity()
        keys: list[Any] = [None] * len(records)
        outcomes: list[Any] = [None] * len(records)
        if identity is not None:
            keys = [record._key and (identity.text, self.cache, record._key) for record in records]
            outcomes = store.get(keys)
        missing = [row for row, outcome in enumerate(outcomes) if outcome is None]
        if missing:
            items = [(records[row], row_label(records[row], row)) for row in missing]
            computed = run(partial(self._work, identity, records.hint), items, n_jobs=self.n_jobs)
            for row, outcome in zip(missing, computed, strict=True):
                outcomes[row] = outcome
                if keys[row]:
                    store.put(keys[row], outcome)
        return outcomes

    def _work(self, identity: Identity | None, hint: str, labelled: tuple[Record, str]) -> Any:
        """Return the result for one record, from the disk cache where it can be."""
        item, about = labelled
        if not (isinstance(self.cache, str | os.PathLike) and identity and identity.is_persistent and item._key):
            return self._read_and_apply(item, about, hint)
        compute = partial(attempt, self._read_and_apply, item, about, hint, keep_going=False)
        outcome = on_disk(self.cache, identity.text.encode() + item._key, compute)
        emit(outcome.notices)
        return outcome.value

    def _read_and_apply(self, item: Record, about: str, hint: str) -> Any:
        """Return the result for a record that may still be a file. This is where `on_error` applies."""
        record = item._loaded()
        if record.failure is not None:
            return self._result(record, None, record.failure)
        try:
            return self._result(record, self._apply(record, about, hint), None)
        except RecordError as error:
            if self.on_error == "raise":
                raise
            cause = cause_of(error.__cause__ or error, about)
            emit([Notice(f"{cause}; its features are NaN{hint}", step=type(self).__name__)])
            return self._result(record, None, cause)

    def _apply(self, record: Record, about: str, hint: str = "") -> Any:
        """Return `_run` of a record, with the step's name in its warnings and its error.

        A ValueError is the record's, unless it is about a parameter. Any other error is a bug.
        """
        name = type(self).__name__
        notices: list[Notice] = []
        try:
            with collect_notices() as notices, one_blas_thread:
                return self._run(record)
        except Exception as error:
            if isinstance(error, ParameterError) or not isinstance(error, ValueError):
                error.add_note(f"{name} was working on {about}")
                raise
            raise blame(about, f"{name}: {cause_of(error, about)}{hint}") from error
        finally:
            emit(notice._replace(step=notice.step or name) for notice in notices)

    def _emit_warnings(self, records: RecordList, outcomes: Sequence[Outcome]) -> None:
        """Emit the warnings of one call, with each record's name."""
        memo_of(self).has_run = True
        notices = []
        for row, outcome in enumerate(outcomes):
            for notice in outcome.notices:
                if notice.step and not notice.source and notice.category is not Advice:
                    source = (records[row]._key or b"").hex()
                    notice = notice._replace(about=notice.about or row_label(records[row], row), source=source)
                notices.append(notice)
        if notices:
            emit(notices if is_collecting() else not_yet_given(self, notices), len(records))


def row_label(record: Record, row: int) -> str:
    """Return how messages refer to a record of X, which may be a part of a larger X."""
    return record_label(record.name, row + _first_row.get())


def counting_rows_from(first: int) -> AbstractContextManager[int]:
    """Say that within a block, X is the part of a larger X from this row on."""
    return set_to(_first_row, first)


def watching() -> AbstractContextManager[list[Record]]:
    """Gather the records that steps make or measure while a pipeline runs, to learn what it takes of a record."""
    return set_to(_watcher, [])


def show_watcher(records: Iterable[Record]) -> None:
    """Add a step's records to those that `watching` gathers."""
    seen = _watcher.get()
    if seen is not None:
        seen.extend(records)
