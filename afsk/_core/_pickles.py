"""What lets a pickle outlive the release that made it."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any


class LoadsOldPickles:
    """Gives an estimator that is being loaded the defaults of the parameters that are newer than its pickle.

    So a new parameter's default has to keep the behaviour from before it. List this before `BaseEstimator`.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)  # type: ignore[misc]
        for name, default in _defaults(type(self)).items():
            if not hasattr(self, name):
                setattr(self, name, default)


def _read_defaults(cls: type) -> dict[str, Any]:
    parameters = inspect.signature(cls.__init__).parameters.values()  # type: ignore[misc]
    return {parameter.name: parameter.default for parameter in parameters if parameter.default is not parameter.empty}


_defaults: Callable[[type], dict[str, Any]] = cache(_read_defaults)  # a parallel search loads each step for every fit
