"""What lets a pickle outlive the release that made it."""

import inspect
from functools import cache
from typing import Any, ClassVar


class LoadsOldPickles:
    """Gives an estimator that is being loaded the parameters that are newer than its pickle.

    They take their defaults, so a parameter whose default changes the result is listed in `_BEFORE` with the value that
    keeps the behaviour from before it, and has its default as a class attribute. List this before `BaseEstimator`.
    """

    _BEFORE: ClassVar[dict[str, Any]] = {}

    def __getstate__(self) -> dict[str, Any]:
        # A user's constructor may never set them, and its pickle would then pass for an old one.
        return {name: getattr(self, name) for name in self._BEFORE} | super().__getstate__()  # type: ignore[operator]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(self._BEFORE | state)  # type: ignore[misc]
        for name, default in defaults_of(self.__class__).items():  # type: ignore[arg-type]
            if not hasattr(self, name):
                setattr(self, name, default)


@cache  # a parallel search loads each step for every fit
def defaults_of(cls: Any) -> dict[str, Any]:
    """The default of each parameter of a constructor that has one."""
    parameters = inspect.signature(cls.__init__).parameters.values()
    return {parameter.name: parameter.default for parameter in parameters if parameter.default is not parameter.empty}
