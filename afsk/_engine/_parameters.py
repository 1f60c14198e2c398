"""A step's parameters: listed and cloned."""

import inspect
from functools import cache
from typing import Any, NamedTuple, Self

from sklearn.base import BaseEstimator, clone

from afsk._compat import LoadsOldPickles, keep_output, output_of


class _Signature(NamedTuple):
    named: tuple[str, ...]
    inherited: tuple[str, ...] | None  # what its parents take, if the constructor has **kwargs


class Parameters(LoadsOldPickles, BaseEstimator):
    """scikit-learn's handling of parameters, made quick, and extended to constructors that pass ``**kwargs`` on."""

    _keywords: dict[str, Any]

    @classmethod
    @cache  # a search asks thousands of times, and scikit-learn would inspect the constructor anew each time
    def _signature_of_init(cls) -> _Signature:
        levels = []
        for constructor in (vars(base)["__init__"] for base in cls.__mro__[:-1] if "__init__" in vars(base)):
            parameters = list(inspect.signature(constructor).parameters.values())[1:]
            levels.append([p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)])
            if all(p.kind != p.VAR_KEYWORD for p in parameters):
                break
        named, *parents = levels
        inherited = sorted({name for level in parents for name in level} - {*named})
        return _Signature(tuple(named), tuple(inherited) if parents else None)

    def __new__(cls, *_: Any, **keywords: Any) -> Self:
        step, signature = super().__new__(cls), cls._signature_of_init()
        if signature.inherited is not None:
            step._keywords = {name: value for name, value in keywords.items() if name not in signature.named}
        return step

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the parameters of this step."""
        named, inherited = self._signature_of_init()
        passed = () if inherited is None else [name for name in (*inherited, *self._keywords) if hasattr(self, name)]
        parameters = {name: getattr(self, name) for name in sorted((*named, *passed))}
        for name, value in list(parameters.items()) if deep else ():
            if hasattr(value, "get_params") and not isinstance(value, type):
                parameters.update({f"{name}__{key}": item for key, item in value.get_params().items()})
        return parameters

    def __sklearn_clone__(self) -> Self:
        named, inherited = self._signature_of_init()
        if inherited is None:
            # A search clones each step for every fit, and most of ours hold nothing that needs a copy or a check.
            held = vars(self)
            is_plain = held.keys() <= set(named) and all(map(_is_constant, held.values()))
            if is_plain and type(self).__module__.startswith("afsk."):
                return type(self)(**held)
            return super().__sklearn_clone__()
        # The constructor may fix some of its parent's parameters, so it gets only those that it got before.
        values = {name: clone(value, safe=False) for name, value in (self._keywords | self.get_params(False)).items()}
        twin = type(self)(**{name: values[name] for name in (*named, *self._keywords)})
        for name in values.keys() & {*inherited}:
            setattr(twin, name, values[name])
        keep_output(twin, output_of(self))
        return twin

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        named, inherited = self._signature_of_init()
        if inherited is None:
            return super().__repr__(N_CHAR_MAX)
        values = self._keywords | self.get_params(deep=False)
        return f"{type(self).__name__}({', '.join(f'{name}={values[name]!r}' for name in (*named, *self._keywords))})"


def _is_constant(value: Any) -> bool:
    if type(value) is tuple:
        return all(map(_is_constant, value))
    return value is None or type(value) in (str, int, float, bool)
