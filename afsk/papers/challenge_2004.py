"""The PhysioNet/Computers in Cardiology Challenge 2004, under its own rules."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from afsk.datasets import load_aftdb
from afsk.evaluation import find_pairs, predict_pairs
from afsk.pipelines import imminent_termination_pipeline, mainardi_2004_pipeline, termination_pipeline

__all__ = ["make_entry"]


def make_entry(data_home: str | Path | None = None) -> pd.DataFrame:
    """Predict sets A and B from the learning set's labels alone.

    Event 1 also learns from set B, all of which terminates. `prediction` and `probability` (of T) are ours
    record by record, `by_pairs` and `partner` ours for set B by pairs, and `ensemble` is the 2004 paper's.
    """
    learning, a, b = (load_aftdb(subset, data_home=data_home) for subset in ("learning", "test-a", "test-b"))
    terminating = np.where(learning.target == "N", "N", "T")
    first = termination_pipeline().fit(learning.records + b.records, [*terminating, *["T"] * len(b.records)])
    ensemble = mainardi_2004_pipeline().fit(learning.records, terminating)
    soon = load_aftdb("learning", ("S", "T"), data_home)
    second = imminent_termination_pipeline().fit(soon.records, soon.target)
    second_ensemble = mainardi_2004_pipeline().fit(soon.records, soon.target)
    set_a, set_b = (
        pd.DataFrame(
            {
                "record": test.names,
                "prediction": ours.predict(test.records),
                "probability": ours.predict_proba(test.records)[:, 1].round(4),
                "ensemble": theirs.predict(test.records),
            }
        )
        for test, ours, theirs in ((a, first, ensemble), (b, second, second_ensemble))
    )
    pairs = find_pairs(b.records)
    set_b["by_pairs"] = predict_pairs(second.decision_function(b.records), pairs)
    set_b.loc[pairs.ravel(), "partner"] = np.asarray(b.names)[pairs[:, ::-1].ravel()]
    return pd.concat([set_a, set_b], ignore_index=True)
