"""Fetching files over one connection, so that a file has its name only once it is whole.

pooch opens a connection for each file, of which a database has up to 17,000, and starts a broken file again from its
first byte, so that a poor line may never finish a long one. benchmarks/libraries.py measures both.
"""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any, TypeVar

from afsk._core import sha256

_Result = TypeVar("_Result")

_TIMEOUT_S = (4.0, 30.0)  # To connect, then between bytes: a machine with no route hears so at once.
_WAITS_S = (0.5, 2.0, 5.0, 15.0)  # Before each further try.
_LONGEST_WAIT_S = 120.0  # Whatever the server's Retry-After asks.
_BUSY = {408, 429, 500, 502, 503, 504}
_CHUNK = 1 << 16
_CREATE_OR_KEEP = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)
_AS_UMASK_ALLOWS = 0o666
_SIZES_ASKED = 50  # of each kind of file; asking about thousands would take as long as fetching them
_SIGNALS = (".dat", ".mat")


class _PassingError(OSError):
    """A fault that another try may not meet."""

    def __init__(self, cause: str, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


def size_text(n_bytes: float | None) -> str:
    """A size for people."""
    if n_bytes is None:
        return "of a size that the server does not tell"
    unit, factor = ("GB", 1e9) if n_bytes >= 1e9 else ("MB", 1e6) if n_bytes >= 1e6 else ("kB", 1e3)
    return f"about {n_bytes / factor:.1f} {unit}"


class Server:
    """The files under one address. Every fault ends as an OSError that gives its cause in a few words."""

    def __init__(self, url: str) -> None:
        import requests  # here, as few commands download

        self.url, self._has_answered = url, False
        self._session = requests.Session()
        self._session.headers["Accept-Encoding"] = "identity"  # so that sizes and ranges count the file's own bytes

    def close(self) -> None:
        self._session.close()

    def read(self, file: str, is_sound: Callable[[bytes], bool]) -> bytes:
        """The content of the list of sums, which has no sum of its own."""

        def attempt() -> bytes:
            content = self._ask("GET", file).content
            if not is_sound(content):
                raise _PassingError(f"the server's {file} does not give the expected checksums")
            return content

        return self._retrying(attempt)

    def size(self, files: Sequence[str]) -> float | None:
        """Their bytes in all, from an even sample of the signal files and one of the others."""
        total = 0.0
        for is_signal in (True, False):
            kind = [file for file in files if file.endswith(_SIGNALS) == is_signal]
            if kind:
                kind.sort(key=lambda file: Path(file).suffix)
                count = min(len(kind), _SIZES_ASKED)
                try:
                    sizes = [self._size(kind[k * len(kind) // count]) for k in range(count)]
                except (OSError, KeyError, ValueError):
                    return None
                total += sum(sizes) * len(kind) / count
        return total

    def _size(self, file: str) -> int:
        return int(self._retrying(lambda: self._ask("HEAD", file)).headers["Content-Length"])

    def download(self, file: str, target: Path, checksum: str, arrived: Callable[[int], None]) -> None:
        """Go on from what an earlier try left. `arrived` hears how many of the file's bytes are here."""
        target.parent.mkdir(parents=True, exist_ok=True)
        part = target.with_name(f".{target.name}.part")

        def attempt() -> None:
            self._fill(file, part, arrived)
            with suppress(FileNotFoundError):  # another process has finished the same part
                if sha256(part) == checksum:
                    part.replace(target)
                    return
                part.unlink()
            if not (target.is_file() and sha256(target) == checksum):
                raise _PassingError(f"{file} arrived damaged (its checksum is wrong) and was discarded")

        self._retrying(attempt, lambda: _length(part))

    def _fill(self, file: str, part: Path, arrived: Callable[[int], None]) -> None:
        start = _length(part)
        with self._ask("GET", file, start) as response:
            if response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return
            # Each byte is written at its place, never appended, so that two processes can share a part.
            with os.fdopen(os.open(part, _CREATE_OR_KEEP, _AS_UMASK_ALLOWS), "r+b") as stream:
                stream.seek(start if response.status_code == HTTPStatus.PARTIAL_CONTENT else 0)
                for chunk in response.iter_content(_CHUNK):
                    stream.write(chunk)
                    arrived(stream.tell())

    def _ask(self, method: str, file: str, start: int = 0) -> Any:
        headers = {"Range": f"bytes={start}-"} if start else {}
        response = self._session.request(
            method, self.url + file, headers=headers, timeout=_TIMEOUT_S, stream=method == "GET"
        )
        self._has_answered, status = True, response.status_code
        if response.ok or (start and status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE):
            return response
        response.close()
        cause = f"the server answers {status} ({response.reason}) for {file}"
        if status not in _BUSY:
            raise (FileNotFoundError if status == HTTPStatus.NOT_FOUND else OSError)(cause)
        asked = response.headers.get("Retry-After", "")
        raise _PassingError(cause, min(float(asked), _LONGEST_WAIT_S) if asked.isdecimal() else 0.0)

    def _retrying(self, action: Callable[[], _Result], progress: Callable[[], int] = int) -> _Result:
        """A try that gets further than any before it starts the count anew, so a poor line finishes a long file."""
        import requests

        failures, furthest = 0, progress()
        while True:
            try:
                return action()
            except _PassingError as error:
                fault = error
            except requests.exceptions.SSLError as error:
                raise OSError(f"no secure connection could be made ({error})") from None
            except (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError) as error:
                if not self._has_answered and (failures or isinstance(error, requests.ConnectTimeout)):
                    raise OSError("the server cannot be reached (is this machine offline?)") from None
                fault = _PassingError("the connection broke")
            if progress() > furthest:
                failures, furthest = 0, progress()
            if failures == len(_WAITS_S):
                raise OSError(f"{fault}, at each of {failures + 1} tries")
            time.sleep(max(_WAITS_S[failures], fault.wait_s))
            failures += 1


def _length(file: Path) -> int:
    with suppress(FileNotFoundError):
        return file.stat().st_size
    return 0
