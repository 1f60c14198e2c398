"""The disk store: one checksummed file per result, shared between processes and runs."""

import hashlib
import os
import pickle
import platform
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

from afsk._core import warn, write_file

T = TypeVar("T")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


@cache
def source_digest() -> str:
    """Identifies our own code and models, wherever they are installed."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for name in sorted(file.relative_to(package).as_posix() for file in package.rglob("*.*")):
        if name.endswith((".py", ".json")):
            digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def _code_digest() -> str:
    """Identifies our source and the libraries under it, so that no result of other code is served."""
    libraries = [platform.python_version(), platform.machine(), *map(version, ("numpy", "scipy", "numba"))]
    return hashlib.sha256(f"{libraries}{source_digest()}".encode()).hexdigest()[:20]


def on_disk(folder: str | os.PathLike[str], key: bytes, compute: Callable[[], T]) -> T:
    """The stored value; or, if that is absent or damaged, the computed one, which is then stored."""
    name = hashlib.sha256(key).hexdigest()
    path = Path(folder).expanduser() / _code_digest() / name[:2] / name[2:]
    with suppress(OSError):
        content = path.read_bytes()
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(key + payload).digest() == checksum:
            return pickle.loads(payload)
    payload = pickle.dumps(value := compute(), protocol=5)  # the first to keep a read-only array so
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, hashlib.sha256(key + payload).digest() + payload)
    except OSError as error:
        warn(f"cannot write to the cache in {folder}: {error.strerror}")
    return value
