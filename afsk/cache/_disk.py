"""The disk store: one checksummed file per result, shared between processes and runs."""

from __future__ import annotations

import hashlib
import os
import pickle
import platform
import warnings
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from afsk._core import write_file
from afsk.exceptions import AfskWarning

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
def code_digest() -> str:
    """Identifies our source and the libraries under it, so that no result of other code is served."""
    libraries = [platform.python_version(), platform.machine(), *map(version, ("numpy", "scipy", "numba"))]
    return hashlib.sha256(f"{libraries}{source_digest()}".encode()).hexdigest()[:20]


def _path(folder: str | os.PathLike[str], key: bytes) -> Path:
    name = hashlib.sha256(key).hexdigest()
    return Path(folder).expanduser() / code_digest() / name[:2] / name[2:]


def disk_load(folder: str | os.PathLike[str], key: bytes) -> Any:
    """The stored value, or None if it is absent or damaged."""
    try:
        content = _path(folder, key).read_bytes()
    except OSError:
        return None
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return pickle.loads(payload) if hashlib.sha256(key + payload).digest() == checksum else None


def disk_write(folder: str | os.PathLike[str], key: bytes, value: Any) -> Path:
    path, payload = _path(folder, key), pickle.dumps(value, protocol=5)  # the first to keep a read-only array so
    path.parent.mkdir(parents=True, exist_ok=True)
    write_file(path, hashlib.sha256(key + payload).digest() + payload)
    return path


def disk_save(folder: str | os.PathLike[str], key: bytes, value: Any) -> None:
    """`disk_write` that only warns if it cannot."""
    try:
        disk_write(folder, key, value)
    except OSError as error:
        warnings.warn(f"cannot write to the cache in {folder}: {error.strerror}", AfskWarning, stacklevel=2)
