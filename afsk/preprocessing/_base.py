"""The base of the transformers that turn each record into another."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import Tags

from afsk._step import Step
from afsk.record import Record, as_records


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

    def transform_record(self, record: Record) -> Record:
        """Return the changed record, or raise ValueError.

        The result is cached, so it depends on the record and the parameters alone.
        """
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters and the input. Nothing is learnt."""
        self._validate()
        as_records(X, self.fs)
        return self

    def transform(self, X: Any) -> list[Record]:
        """Return a list with one new record for each one in X."""
        self._validate()
        records = as_records(X, self.fs)
        return [
            outcome.value or (record if record.failure else record.replace(failure=outcome.error))
            for record, outcome in zip(records, self._outcomes(records), strict=True)
        ]

    def set_output(self, *, transform: str | None = None) -> Self:
        """Do nothing: records stay records, whatever table the later steps give."""
        return self

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Pass the names through, as records have no columns."""
        return np.asarray(["record"] if input_features is None else input_features, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _run(self, record: Record) -> Record:
        return self.transform_record(record)
