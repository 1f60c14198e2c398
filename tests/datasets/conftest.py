import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from afsk.datasets import _physionet


@pytest.fixture(autouse=True)
def cache(monkeypatch, tmp_path):
    """An empty user cache, and in place of PhysioNet a loopback port of our own that refuses connections."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setattr(_physionet, "_SERVER", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setattr(_physionet.pooch, "os_cache", lambda name: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield tmp_path / "cache"


class Mirror(HTTPServer):
    """Serves `files`, and spoils those named in `faults` with "cut", "corrupt" or "absent"."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.files, self.faults, self.requests = {}, {}, []

    def publish(self, folder):
        paths = [path for path in folder.rglob("*") if path.is_file()]
        self.files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
        sums = [f"{hashlib.sha256(data).hexdigest()} {name}\n" for name, data in self.files.items()]
        self.files["SHA256SUMS.txt"] = "".join(sums).encode()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.split("/1.0.0/")[1]
        self.server.requests.append(name)
        fault = self.server.faults.get(name)
        if name not in self.server.files or fault == "absent":
            self.send_error(404)
            return
        data = self.server.files[name]
        self.send_response(200)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write({"cut": data[: len(data) // 2], "corrupt": data[::-1]}.get(fault, data))

    def log_message(self, *args):
        pass


@pytest.fixture
def mirror(cache, monkeypatch):
    monkeypatch.delenv("AFSK_DATA", raising=False)
    with Mirror() as server:
        monkeypatch.setattr(_physionet, "_SERVER", f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
