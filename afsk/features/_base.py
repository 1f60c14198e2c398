"""The base of the transformers that turn each record into one row."""

from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn import get_config

from afsk._analysis import check_has_signal, resampled_parts
from afsk._compat import output_of
from afsk._core import (
    Notice,
    Outcome,
    ParameterError,
    blame,
    check_choice,
    collect_notices,
    derivable,
    emit,
    is_named,
    positions,
    read_only,
    undefined,
    warn,
)
from afsk._engine import Step, memo_of, row_label, show_watcher, store
from afsk.ecg import Resampled
from afsk.features._lead_columns import Leads, arrange, common_leads
from afsk.io import DeferredRecord
from afsk.measures import Stretches, sliced_on_demand
from afsk.record import Record, RecordList

T = TypeVar("T")


class _Measured(NamedTuple):
    """A record's leads, and its features or None if it failed."""

    leads: Leads
    row: NDArray[np.float64] | None


class FeatureExtractor(Step):
    """Base class for a family of features.

    A subclass stores its parameters in ``__init__`` and defines one or both pairs of hooks:

    - `lead_columns` and `measure_lead`, for features of each lead. With several leads, the lead's
      name is appended to each column's.
    - `record_columns` and `measure_record`, for features of the record as a whole.

    A hook depends on the record and the step alone. It raises ValueError for a record that it cannot use. A
    subclass is cached only with ``cache=True``, as an argument or a class attribute.
    Fitting learns nothing but the names of the columns, unless a subclass defines `fit`.

    Examples
    --------
    >>> class Spread(FeatureExtractor):
    ...     def lead_columns(self):
    ...         return ["spread_mv"]
    ...
    ...     def measure_lead(self, record, lead):
    ...         return [np.ptp(np.concatenate(self.stretches(record, lead)))]
    >>> Spread().fit_transform([Record([0, 1, 3], fs=100)])
    array([[3.]])
    """

    def lead_columns(self) -> Sequence[str]:
        """Names of the features of each lead."""
        return ()

    def measure_lead(self, record: Record, lead: int) -> ArrayLike:
        """One value for each of `lead_columns`."""
        raise NotImplementedError

    def record_columns(self, leads: Sequence[str]) -> Sequence[str]:
        """Names of the features of a whole record that has these leads."""
        return ()

    def measure_record(self, record: Record) -> ArrayLike:
        """One value for each of `record_columns`."""
        raise NotImplementedError

    def stretches(
        self, record: Record, lead: int | Sequence[int], analysis_fs: float | None = None
    ) -> list[NDArray[np.float64]]:
        """The parts of a lead that lie between its gaps, at `analysis_fs` or the record's own rate.

        Short gaps are bridged. For several leads, each part has shape (n_leads, n_times) and is usable in all.
        """
        rows = lead if isinstance(lead, int | np.integer) else tuple(lead)
        rate = record.fs if analysis_fs is None else float(analysis_fs)
        key = ("stretches", rows, rate)
        return list(self._shared(record, key, lambda: [read_only(x[:]) for x in resampled_parts(record, rows, rate)]))

    @property
    def _cuts_its_own(self) -> bool:
        return getattr(self.stretches, "__func__", None) is not FeatureExtractor.stretches

    def _shared(self, record: Record, key: Hashable, compute: Callable[[], T]) -> T:
        """Do once the work that several candidates need, which depends on the record, `key` and `stretches` alone."""
        if self._cuts_its_own or not (self.cache and store.enabled):
            return compute()
        slot = (key, record._key)
        (kept,) = store.get([slot])
        if kept is None:
            with collect_notices() as notices:
                kept = (compute(), notices)
                store.put(slot, kept)
        emit(kept[1])
        return kept[0]

    def _parts(self, record: Record, lead: int | Sequence[int], rate: float | None) -> list[Any]:
        """`stretches`, each computed when it is sliced, unless a subclass cuts its own."""
        if not self._cuts_its_own:
            return resampled_parts(record, lead, rate)
        return [Resampled(np.asarray(part, dtype=np.float64), 1, 1) for part in self.stretches(record, lead, rate)]

    def _series(self, record: Record, lead: int, rate: float | None = None) -> Stretches:
        """One lead, for the measures that work through a series in pieces."""
        return sliced_on_demand(self._parts(record, lead, rate))

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters, and note the leads that name the columns."""
        self._validate()
        items = self._items(X)
        self.leads_, self.lead_order_ = common_leads(self._survey(items)[0])
        return self

    def transform(self, X: Any) -> NDArray[np.float64]:
        """Return the features of each record, as an array of shape (n_records, n_features)."""
        if isinstance(X, RecordList) and X.row_labels is not None:  # scikit-learn takes the index from pandas alone
            return FeatureExtractor.transform(self, pd.Series(X, index=X.row_labels, dtype=object))
        return self._table(X, fit=False)

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> NDArray[np.float64]:
        """`fit` and `transform`, with one pass over the records."""
        if not self._learns_nothing() or fit_params:
            return super().fit_transform(X, y, **fit_params)
        if isinstance(X, RecordList) and X.row_labels is not None:
            return FeatureExtractor.fit_transform(self, pd.Series(X, index=X.row_labels, dtype=object))
        return self._table(X, fit=True)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Return the columns' names. Before `fit`, they are those of one lead."""
        self._validate()
        leads = getattr(self, "leads_", None) or memo_of(self).leads or positions(1)
        return np.array(self._columns(leads), dtype=object)

    def _learns_nothing(self) -> bool:
        return all(getattr(type(self), name) is getattr(FeatureExtractor, name) for name in self._MAY_LEARN)

    def _survey(self, items: RecordList) -> tuple[list[Leads], list[Outcome] | None]:
        """Return each record's leads, and its outcome if it was measured on the way.

        Files have to be read for their leads, so they are measured in the same pass if they can be.
        """
        if any(isinstance(item, DeferredRecord) for item in items) and self._learns_nothing():
            outcomes = self._outcomes(items)
            return [outcome.value.leads for outcome in outcomes], outcomes
        return [() if item.failure else item.leads for item in items], None

    def _table(self, X: Any, fit: bool) -> NDArray[np.float64]:
        self._validate()
        items = self._items(X)
        layouts, outcomes = self._survey(items)
        leads, order = self._leads_of_columns(layouts, fit)
        width = len(self._columns(leads))
        misfits = [row for row, own in enumerate(layouts) if own and own != order and len(own) + len(order) > 2]
        conforming: list[Notice] = []
        if misfits and self._has_columns_by_lead(leads):
            with collect_notices() as conforming:
                conformed = {row: self._conform(items[row], layouts[row], order, row) for row in misfits}
            changed = [row for row in misfits if conformed[row] is not items[row]]
            for row in changed:
                items[row] = conformed[row]
            if outcomes is not None:
                for row, again in zip(changed, self._outcomes(items[changed]), strict=True):
                    outcomes[row] = again._replace(notices=self._of_earlier_steps(outcomes[row]) + again.notices)
        if outcomes is None:
            outcomes = self._outcomes(items)
        self._emit_warnings(items, [*outcomes, Outcome(notices=tuple(conforming))])
        show_watcher(items)
        nothing = np.full(width, np.nan)
        return np.array([nothing if outcome.value.row is None else outcome.value.row for outcome in outcomes])

    def _leads_of_columns(self, layouts: Sequence[Leads], fit: bool) -> tuple[Leads, Leads]:
        """Return the names for the columns and the leads that belong in them, which `fit` decides if it has run."""
        leads, order = common_leads(layouts)
        if fit:
            self.leads_, self.lead_order_ = leads, order
        elif hasattr(self, "leads_"):
            fitted = getattr(self, "lead_order_", self.leads_)
            if is_named(fitted) or len(order) != len(self.leads_):
                order = fitted
            leads = self.leads_
        elif (output_of(self) or get_config()["transform_output"]) != "default":
            memo_of(self).leads = leads  # scikit-learn asks for the names next, to put them on its table
        return leads, order

    def _has_columns_by_lead(self, leads: Leads) -> bool:
        """Return whether it matters which of a record's leads is which."""
        return bool(self.lead_columns()) or len(self._columns(leads)) != len(self._columns((*leads, "")))

    def _lead_layout(self) -> tuple[Leads, Leads] | None:
        """Return which lead fills which columns since `fit`, or None if there is no choice."""
        if len(self.leads_) == 1 or not self._has_columns_by_lead(self.leads_):
            return None
        return self.leads_, self.lead_order_

    def _of_earlier_steps(self, outcome: Outcome) -> tuple[Notice, ...]:
        """Return an outcome's warnings of reading and of earlier steps."""
        return tuple(notice for notice in outcome.notices if notice.source or not notice.step)

    def _result(self, record: Record, value: Any, failure: str | None) -> "_Measured":
        return _Measured(() if record.failure else record.leads, value)

    def _columns(self, leads: Sequence[str]) -> list[str]:
        suffixes = [f"_{lead}" for lead in leads] if len(leads) > 1 else [""]
        names = self.lead_columns()
        return [name + suffix for suffix in suffixes for name in names] + list(self.record_columns(leads))

    def _conform(self, record: Record, leads: Leads, order: Leads, row: int) -> Record:
        """Return the record with each of its `leads` in the place of the right columns."""
        about = row_label(record, row)
        name = type(self).__name__
        source = record._key.hex() if record._key else about
        if len(leads) + len(derivable(leads, order)[0]) == len(order) > len(leads):
            with collect_notices():  # those of a file have been gathered
                record = record._loaded()._with_limb_leads(order)
            leads = record.leads
        if len(leads) != len(order):
            cause = f"it has {len(leads)} leads where the columns have {len(order)}; use LeadSelector first"
            if self.on_error == "raise":
                raise blame(about, f"{name}: {cause}")
            emit([Notice(f"{cause}; its features are NaN", about=about, step=name, source=source)])
            return Record(None, 1, name=record.name, failure=cause)
        rows, stands_in = arrange(leads, order)
        if stands_in and len(leads) > 1:
            text = (
                f"its leads {tuple(leads[row] for row in rows)} fill the columns of {order}, "
                "by position where the names differ; choose common leads with LeadSelector"
            )
            emit([Notice(text, about=about, step=name, source=source)])
        if rows == sorted(rows):
            return record
        with collect_notices():
            return record.pick(rows)

    def _prepared(self, record: Record) -> Record:
        """The record as the hooks get it."""
        return record

    def _run(self, record: Record) -> NDArray[np.float64]:
        record = self._prepared(record)
        parts = self._measure_leads(record) if self.lead_columns() else []
        names = self.record_columns(record.leads)
        if names:
            with collect_notices() as notices:
                values = self.measure_record(record)
            parts.append(_checked(values, names, notices, ""))
        return np.concatenate(parts)

    def _measure_leads(self, record: Record) -> list[NDArray[np.float64]]:
        """A lead that fails is NaN while the others carry on; the record fails when all of them do."""
        check_has_signal(record)
        names, parts, errors = self.lead_columns(), [], []
        for lead, label in enumerate(record.leads):
            where = f"lead {lead} ({label}): " if record.n_leads > 1 else ""
            try:
                with collect_notices() as notices:
                    values = self.measure_lead(record, lead)
            except ParameterError:
                raise
            except ValueError as error:
                errors.append((where, error))
                parts.append(np.full(len(names), np.nan))
            else:
                parts.append(_checked(values, names, notices, where))
        if len(errors) == record.n_leads:
            raise errors[0][1]
        for where, cause in errors:
            undefined(f"{where}{cause}")
        return parts


def _checked(values: ArrayLike, names: Sequence[str], notices: Sequence[Notice], where: str) -> NDArray[np.float64]:
    """Hold a hook to the contract: one value per column, and NaN with a warning for what is undefined."""
    row = np.array(values, dtype=np.float64).ravel()
    if len(row) != len(names):
        raise TypeError(f"got {len(row)} values for the {len(names)} columns {list(names)}")
    for notice in notices:
        warn(f"{where}{notice}", notice.category)
    missing = ~np.isfinite(row)
    if missing.any() and not notices:
        undefined(f"{where}{', '.join(np.array(names)[missing])} undefined on this signal")
    row[missing] = np.nan
    return row


def chosen_measures(measures: str | Iterable[str], offered: Collection[str]) -> tuple[str, ...]:
    """Check a `measures` parameter, and return it as a tuple."""
    try:
        chosen = (measures,) if isinstance(measures, str) else tuple(measures)
    except TypeError:
        raise ValueError(f"measures must be a name or a list of names, not {measures!r}") from None
    if not chosen or len(set(chosen)) != len(chosen):
        raise ValueError(f"measures must name at least one measure, and each once, not {measures!r}")
    for measure in chosen:
        check_choice("each of measures", measure, offered)
    return chosen
