"""A guard for inputs whose rows are matched by position."""

from itertools import combinations

import pandas as pd


def check_same_order(**inputs: object) -> None:
    """Raise ValueError if two pandas objects have the same index labels in different orders."""
    indexes = {name: value.index for name, value in inputs.items() if isinstance(value, pd.Series | pd.DataFrame)}
    for (first, a), (second, b) in combinations(indexes.items(), 2):
        if len(a) == len(b) and not a.equals(b) and set(a) == set(b):
            raise ValueError(
                f"{second} has the index of {first} in another order, and rows are matched by position; give "
                f"{second}.loc[{first}.index] to match by label, or {second}.to_numpy() if the order is right"
            )
