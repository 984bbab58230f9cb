import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from helpers import TOWN, refusal

from jaxwds.problems import data

BODY = TOWN.encode()


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A stand-in on loopback for the benchmarks' home, which sends `server.body`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            home.requests.append(self.path)
            self.send_response(200)
            self.send_header("Content-Length", str(len(BODY)))
            self.end_headers()
            self.wfile.write(home.body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as home:
        home.requests, home.body = [], BODY
        threading.Thread(target=home.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(data, "ADDRESS", f"http://127.0.0.1:{home.server_port}/")
        monkeypatch.setattr(
            data, "known_hashes", lambda: {"PES.inp": hashlib.sha256(BODY).hexdigest()}
        )
        monkeypatch.setattr(data.platformdirs, "user_cache_path", lambda _: tmp_path)
        monkeypatch.delenv("JAXWDS_DATA")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield home
        home.shutdown()


def test_a_network_is_downloaded_once(server):
    assert data.network_path("PES").read_bytes() == data.network_path("PES").read_bytes() == BODY
    assert server.requests == ["/native/WDS/bin/PES.inp"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [(BODY[:99], "download failed"), (BODY[::-1], "corrupted")],
    ids=["interrupted", "corrupted"],
)
def test_a_bad_download_leaves_nothing_and_says_what_to_do(server, tmp_path, body, cause):
    server.body = body
    message = refusal(data.network_path, "PES")
    assert all(word in message for word in (cause, data.ADDRESS, str(tmp_path), "HAN"))
    assert not list((tmp_path / "benchmarks").iterdir())


def test_with_a_data_folder_nothing_is_downloaded(server, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXWDS_DATA", str(tmp_path))
    assert "is missing" in refusal(data.network_path, "PES")
    assert data.network_path("HAN").is_file()
    assert not server.requests
