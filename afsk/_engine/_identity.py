"""What the cache knows a step by: its code, and all that it and its classes hold."""

import hashlib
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


class Identity(NamedTuple):
    """`is_persistent` says that `text` means the same in another run: `source_digest` covers all of the step's code."""

    text: str
    is_persistent: bool


def identify(step: Any, classes: Sequence[type]) -> Identity | None:
    """What decides the result of a step of these classes, besides the record; None unless all of it is plain data."""
    code: list[Any] = [*classes]
    held = {}
    for kind in classes:
        members = vars(kind)
        for name in _of_account(tuple(members)):
            value = members[name]
            if isinstance(value, MemberDescriptorType) or not hasattr(value, "__get__"):
                held[name] = getattr(step, name, None)
            else:
                code.append(value)
    held |= vars(step) | step.get_params(deep=False)
    try:
        state = repr([(name, _plain(held[name])) for name in _of_account(tuple(held))])
        modules = frozenset(getattr(part, "__module__", __name__) for part in code)
        token, is_persistent = _token(classes[0], tuple(map(_version, code)), modules)
    except TypeError:
        return None
    return Identity(token + state, is_persistent)


@lru_cache(maxsize=256)
def _of_account(names: tuple[str, ...]) -> list[str]:
    return sorted(name for name in names if not _NO_PART_OF_A_RESULT.fullmatch(name))


def _version(code: Any) -> Hashable:
    """A function that needs nothing but its code is the same when a worker is sent it again."""
    if not isinstance(code, FunctionType):
        return code
    return code.__code__, code if code.__closure__ or code.__defaults__ else None


@lru_cache(maxsize=256)
def _token(kind: type, versions: Hashable, modules: frozenset[str]) -> tuple[str, bool]:
    is_persistent = all(str(module).startswith("afsk.") for module in modules)
    return kind.__qualname__ if is_persistent else uuid.uuid4().hex, is_persistent


def _plain(value: Any) -> Any:
    """The value in a form whose repr tells all of it, or else TypeError."""
    if value is None or type(value) in (bool, int, float, complex, str, bytes, range):
        return value
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    if type(value) is dict:
        return {_plain(key): _plain(item) for key, item in value.items()}
    if (type(value) is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
        return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
    raise TypeError
