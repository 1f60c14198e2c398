"""The base of the transformers that turn each record into another."""

import hashlib
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.utils import Tags

from afsk._compat import keep_output, output_of
from afsk._engine import Identity, Step, show_watcher
from afsk.io import DeferredRecord, as_items, set_cache_key
from afsk.record import Record, RecordList

_MOST_FILE_BYTES_AT_ONCE = 16e6


class RecordTransformer(Step, auto_wrap_output_keys=None):
    """Base class for a step that changes each record.

    A subclass stores its parameters in ``__init__`` and defines `transform_record`.

    Examples
    --------
    >>> class Invert(RecordTransformer):
    ...     def transform_record(self, record):
    ...         return record.replace(signal=-record.signal)
    >>> Invert().transform([Record([1, 2], fs=100)])[0].signal
    array([[-1., -2.]])
    """

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs | {"auto_wrap_output_keys": None})  # or records would be put in a table

    def transform_record(self, record: Record) -> Record:
        """Return the changed record, or raise ValueError.

        The result depends on the record and the step alone.
        """
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters and the input. Nothing is learnt."""
        self._validate()
        as_items(X, self.fs)
        return self

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> list[Record]:
        """`fit` and `transform`."""
        return (self if self._learns_nothing() and not fit_params else self.fit(X, y, **fit_params)).transform(X)

    def transform(self, X: Any) -> list[Record]:
        """Return a list with one new record for each one in X.

        For paths to more than 16 MB of files, each record is made only when a later step, or you, use it.
        """
        self._validate()
        items = self._items(X)
        large = sum(item.file_bytes for item in items if isinstance(item, DeferredRecord)) > _MOST_FILE_BYTES_AT_ONCE
        records = RecordList(self._deferred(items) if large else self._changed(items))
        records.row_labels = items.row_labels
        show_watcher(records)
        if items.row_labels is not None and (output_of(self) or get_config()["transform_output"]) == "pandas":
            return pd.Series(records, index=items.row_labels, dtype=object, name="record")
        return records

    def set_output(self, *, transform: str | None = None) -> Self:
        """Records stay records. With "pandas", those of a pandas X come back as a Series with its index."""
        keep_output(self, transform)
        return self

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Pass the names through, as records have no columns."""
        return np.asarray(["record"] if input_features is None else input_features, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _learns_nothing(self) -> bool:
        return all(getattr(type(self), name) is getattr(RecordTransformer, name) for name in self._MAY_LEARN)

    def _run(self, record: Record) -> Record:
        changed = self.transform_record(record)
        if not isinstance(changed, Record):
            raise TypeError(
                f"{type(self).__name__}.transform_record returned {type(changed).__name__}; "
                "it has to return a Record, such as record.replace(signal=...)"
            )
        return changed

    def _result(self, record: Record, value: Any, failure: str | None) -> Record:
        if failure is None:
            return value
        return record if record.failure else record.replace(failure=failure)

    def _deferred(self, items: RecordList) -> list[Record]:
        """Return records that are changed only when they are used, by the step as it is now."""
        step = copy(self)
        identity = self._identity()
        return [
            ChangedRecord(item, step, identity) if isinstance(item, DeferredRecord) else self._changed_one(item)
            for item in items
        ]

    def _changed_one(self, item: Record) -> Record:
        return self._changed(RecordList([item]))[0]

    def _changed(self, items: RecordList) -> list[Record]:
        outcomes = self._outcomes(items)
        self._emit_warnings(items, outcomes)
        records = [outcome.value for outcome in outcomes]
        unkeyed = [row for row, item in enumerate(items) if isinstance(item, DeferredRecord)]
        unkeyed = [row for row in unkeyed if "_key" not in vars(records[row])]
        identity = self._identity() if unkeyed else None
        for row in unkeyed:  # the same key as when a larger cohort leaves it deferred
            set_cache_key(records[row], _key_after(identity, items[row]))
        return records


def _key_after(identity: Identity | None, source: Record) -> bytes | None:
    """Return the key of what a step makes of a record, or None if either has none."""
    if identity is None or source._key is None:
        return None
    return hashlib.sha256(identity.text.encode() + source._key).digest()


class ChangedRecord(DeferredRecord):
    """What a step makes of a deferred record. `identity` is the step's, or None if its results are not kept."""

    source: DeferredRecord
    step: RecordTransformer

    def __init__(self, source: DeferredRecord, step: RecordTransformer, identity: Identity | None) -> None:
        vars(self).update(source=source, step=step, name=source.name, _key=_key_after(identity, source))

    @property
    def file_bytes(self) -> int:
        return self.source.file_bytes

    def _loaded(self) -> Record:
        return set_cache_key(self.step._changed_one(self.source), self._key)
