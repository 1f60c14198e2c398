"""Tables of features that are made once for all folds, with the records shared out between the workers."""

import hashlib
import io
import pickle
from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import partial
from types import FunctionType
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin, clone

from afsk._compat import output_of, take_rows
from afsk._core import Notice, collect_notices, emit
from afsk._engine import Step, counting_rows_from, n_workers, parts, run, store, values_of
from afsk.features import FeatureExtractor
from afsk.io import as_items
from afsk.record import RecordList

_PIECES_PER_WORKER = 4
_MOST_RECORDS = 64  # in a piece, whose signals stay in memory while all candidates are measured

Chain = list[tuple[bytes, Any]]  # steps in turn, each with its `step_key`


class StandIn(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Given row numbers, it gives those rows of `table`: what the steps `fixed` make of X, or of its `column`.

    `fitted` holds those steps as they are afterwards, and `error` what they raised instead.
    """

    fixed: list[Any]
    keys: list[bytes]
    column: Any
    table: Any = None
    fitted: Sequence[Any] = ()
    error: Exception | None = None

    def input_in(self, X: Any) -> Any:
        """Return the part of X that its steps take."""
        return X if self.column is None else X[self.column]

    def fit_steps(self, X: Any) -> None:
        """Set `fitted` from a few records, where the table was made elsewhere."""
        (made,) = _run_chains([list(zip(self.keys, self.fixed, strict=True))], False, (0, self.input_in(X)))
        self.fitted = made.fitted if made else ()

    def fit(self, X: Any, y: Any = None) -> Self:
        return self

    def transform(self, X: Any) -> Any:
        return take_rows(self.table, np.ravel(X).astype(np.intp))

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        return np.asarray(self.table.columns)

    def __sklearn_clone__(self) -> Self:
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True


class _Made(NamedTuple):
    """What a chain of steps gave, the fitted steps, and their warnings."""

    table: Any
    fitted: list[Any]
    notices: list[Notice]


def fill_tables(stand_ins: Sequence[StandIn], X: Any, n_jobs: int | None, keep_going: bool) -> None:
    """Give each stand-in its table of X, which is what its steps give when they are fitted on all of X.

    With `keep_going`, one whose steps raise gets that `error` instead.
    """
    chains = [list(zip(stand_in.keys, stand_in.fixed, strict=True)) for stand_in in stand_ins]
    keys = _cache_keys(stand_ins, X)
    made: list[_Made | None] = [store.get([key])[0] if key else None for key in keys]
    missing = [index for index, chain in enumerate(chains) if chain and made[index] is None]
    missing.sort(key=lambda index: stand_ins[index].keys)  # so that chains that begin alike follow each other
    pieces = _pieces(X, n_jobs)
    if missing:
        with suppress(ValueError):  # on the whole of X, below, the steps will blame the right record
            work = partial(_run_chains, [chains[index] for index in missing], keep_going)
            by_piece = values_of(run(work, pieces, n_jobs=n_jobs))
            for index, of_chain in zip(missing, zip(*by_piece, strict=True), strict=True):
                made[index] = _joined(of_chain, X)
    for stand_in, chain, key, result in zip(stand_ins, chains, keys, made, strict=True):
        try:
            result = result or _run_chains([chain], False, (0, X))[0]
        except Exception as error:
            if not keep_going:
                raise
            stand_in.error = error
            continue
        assert result is not None
        if key and not isinstance(result.table, list | pd.Series):
            store.put(key, result)
        stand_in.table, stand_in.fitted = result.table, result.fitted
        emit(result.notices, len(X))


def _pieces(X: Any, n_jobs: int | None) -> list[tuple[int, Any]]:
    """Return the parts of X that are one task each, with the number of their first row."""
    workers = n_workers(n_jobs)
    count = max(-(-len(X) // _MOST_RECORDS), _PIECES_PER_WORKER * workers if workers > 1 else 1)
    if count == 1:
        return [(0, X)]
    source = list(X) if isinstance(X, np.ndarray) and X.dtype.kind in "iuf" else X  # no part is to pass for one ECG
    return [(int(rows[0]), take_rows(source, rows)) for rows in np.array_split(np.arange(len(X)), min(count, len(X)))]


def _run_chains(chains: Sequence[Chain], keep_going: bool, piece: tuple[int, Any]) -> list[_Made | None]:
    """Return what each chain makes of a piece of X. The steps that it shares with the chain before are not run again.

    With `keep_going`, a chain that raises gives None.
    """
    first_row, X = piece
    results: list[_Made | None] = []
    keys: list[bytes] = []
    stages = [_Made(X, [], [])]
    for chain in chains:
        while keys != [key for key, _ in chain[: len(keys)]]:
            keys.pop()
            stages.pop()
        try:
            for key, step in chain[len(keys) :]:
                last, step = stages[-1], clone(step)
                with collect_notices() as notices, counting_rows_from(first_row):
                    table = step.fit_transform(last.table)
                keys.append(key)
                stages.append(_Made(table, [*last.fitted, step], [*last.notices, *notices]))
        except Exception:
            if not keep_going:
                raise
            results.append(None)
        else:
            results.append(stages[-1])
    return results


def _joined(pieces: Sequence[Any], X: Any) -> _Made | None:
    """Return one result from those for the pieces of X, or None if one failed or put its leads in other columns."""
    if len(pieces) == 1 or any(piece is None for piece in pieces):
        return pieces[0] if len(pieces) == 1 else None
    layouts = set()
    for piece in pieces:
        layouts.add(tuple(step._lead_layout() for step in parts(piece.fitted) if isinstance(step, FeatureExtractor)))
    if len(layouts) > 1:
        return None
    tables = [piece.table for piece in pieces]
    table: Any
    if isinstance(tables[0], pd.DataFrame | pd.Series):
        table = pd.concat(tables, ignore_index=not hasattr(X, "iloc"))
    elif isinstance(tables[0], list):
        table = RecordList(record for records in tables for record in records)
    else:
        table = np.concatenate(tables)
    return _Made(table, pieces[0].fitted, [notice for piece in pieces for notice in piece.notices])


def _cache_keys(stand_ins: Sequence[StandIn], X: Any) -> list[Hashable]:
    """Return the key of each table in the cache, or None where a step or a record has none."""
    keys: list[Hashable] = []
    of_records: dict[Any, Hashable] = {}
    identities: dict[bytes, list[Any]] = {}
    for stand_in in stand_ins:
        for key, step in zip(stand_in.keys, stand_in.fixed, strict=True):
            if key not in identities:
                identities[key] = [part._identity() for part in parts(step) if isinstance(part, Step)]
        known = tuple(identity for key in stand_in.keys for identity in identities[key])
        if not known or None in known:
            keys.append(None)
            continue
        first = next(part for part in parts(stand_in.fixed) if isinstance(part, Step))
        if repr(first.fs) not in of_records:
            of_records[repr(first.fs)] = _key_of_records(X, first.fs)
        records = of_records[repr(first.fs)]
        keys.append(records and ("table", *stand_in.keys, known, get_config()["transform_output"], records))
    return keys


def _key_of_records(X: Any, fs: float | None) -> bytes | None:
    try:
        items = as_items(X, fs)
    except ValueError:  # the steps will say why
        return None
    keys = [item._key for item in items]
    if None in keys:
        return None
    index = None if items.row_labels is None else items.row_labels.tolist()
    return hashlib.sha256(pickle.dumps((keys, index))).digest()


def step_key(step: Any) -> bytes:
    """Return bytes that are equal for equal steps, even those with a lambda or a nested class."""
    key = io.BytesIO()
    pickler = _ByParameters(key)
    pickler.fast = True  # no references back, which differ with how the steps were made
    pickler.dump(step)
    return key.getvalue()


class _ByParameters(pickle.Pickler):
    """Writes code by its identity, and a step by its parameters."""

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, Step):
            return id(type(value)), value.get_params(deep=False), output_of(value)
        return id(value) if isinstance(value, FunctionType | type) else None
