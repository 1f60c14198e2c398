"""What the cache knows a step by: its code, and all that it and its classes hold."""

import hashlib
import operator
import re
import uuid
from collections.abc import Hashable, Sequence
from functools import lru_cache
from types import FunctionType, MemberDescriptorType
from typing import Any, NamedTuple

import numpy as np

# What decides how a result is reached, or what it is called; and the bookkeeping of Python and scikit-learn.
_NO_PART_OF_A_RESULT = re.compile(
    r"n_jobs|cache|leads_|lead_order_|_keywords|(__|_abc_|_skl|_parent_callback|_metadata_request).*|set_\w+_request"
)
_known: dict[tuple[type, ...], tuple[Sequence[Any], Any]] = {}  # our own classes, which a search asks about in each fit


class Identity(NamedTuple):
    """`is_persistent` says that `text` means the same in another run: `source_digest` covers all of the step's code."""

    text: str
    is_persistent: bool


def identify(step: Any, classes: Sequence[type]) -> Identity | None:
    """Return what decides the result of a step of these classes, besides the record; None unless it is plain data."""
    try:
        names, token, is_persistent = _of_classes(tuple(classes))
        held = {name: getattr(step, name, None) for name in names} | vars(step) | step.get_params(deep=False)
        state = repr([(name, _plain(held[name])) for name in _of_account(tuple(held))])
    except TypeError:
        return None
    return Identity(token + state, is_persistent)


def _of_classes(classes: tuple[type, ...]) -> tuple[list[str], str, bool]:
    """Return the names of the classes' data, a token for their code, and whether that means the same in another run."""
    members = [value for kind in classes for value in vars(kind).values()]
    known_members, answer = _known.get(classes, ((), None))
    if answer is not None and len(members) == len(known_members) and all(map(operator.is_, members, known_members)):
        return answer
    code: list[Any] = [*classes]
    names = []
    for kind in classes:
        for name in _of_account(tuple(vars(kind))):
            value = vars(kind)[name]
            if isinstance(value, MemberDescriptorType) or not hasattr(value, "__get__"):
                names.append(name)
            else:
                code.append(value)
    modules = frozenset(getattr(part, "__module__", __name__) for part in code)
    answer = names, *_token(classes[0], tuple(map(_version, code)), modules)
    if answer[2]:  # A user's function can also change in place, as when a notebook reloads it.
        _known[classes] = members, answer
    return answer


@lru_cache(maxsize=256)
def _of_account(names: tuple[str, ...]) -> list[str]:
    return sorted(name for name in names if not _NO_PART_OF_A_RESULT.fullmatch(name))


def _version(code: Any) -> Hashable:
    """Return what tells code apart. A function that needs only its code is the same when a worker gets it again."""
    if not isinstance(code, FunctionType):
        return code
    return code.__code__, code if code.__closure__ or code.__defaults__ else None


@lru_cache(maxsize=256)
def _token(kind: type, versions: Hashable, modules: frozenset[str]) -> tuple[str, bool]:
    is_persistent = all(str(module).startswith("afsk.") for module in modules)
    return kind.__qualname__ if is_persistent else uuid.uuid4().hex, is_persistent


def _plain(value: Any) -> Any:
    """Return the value in a form whose repr tells all of it, or raise TypeError."""
    if value is None or type(value) in (bool, int, float, complex, str, bytes, range):
        return value
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    if type(value) is dict:
        return {_plain(key): _plain(item) for key, item in value.items()}
    if (type(value) is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
        return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
    raise TypeError
