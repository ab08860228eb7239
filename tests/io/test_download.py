"""The download, against a server on loopback. No test here can reach the Treasury."""

import datetime
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
import typer
from typer.testing import CliRunner

from jaxrates.app.cli import as_command
from jaxrates.app.commands.download import Download
from jaxrates.errors import InputError
from jaxrates.io import download
from jaxrates.io.download import DownloadError, download_treasury
from jaxrates.io.readers.history import read_history
from tests.io.samples import curves, text_of


def year_file(year, until="12-31"):
    frame = curves(262, start=f"{year}-01-02")[: f"{year}-{until}"]
    return text_of(frame[::-1], date_format="%m/%d/%Y").encode()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        year = int(self.path.strip("/"))
        self.server.asked.append(year)
        reply = self.server.replies.pop(0) if self.server.replies else year_file(year)
        if reply == "silence":
            self.server.released.wait(5)
            return
        body = reply if isinstance(reply, bytes) else year_file(year)
        self.send_response(reply if isinstance(reply, int) else 200)
        self.send_header("Content-Length", str(len(body) + 100 * (reply == "cut")))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.replies, server.pauses = [], [], []
        server.released = threading.Event()
        address = f"http://127.0.0.1:{server.server_port}/{{year}}"
        clock = SimpleNamespace(sleep=server.pauses.append, monotonic=download.time.monotonic)
        monkeypatch.setattr(download, "TREASURY_URL", address)
        monkeypatch.setattr(download, "time", clock)
        monkeypatch.setattr(download, "_today", lambda: datetime.date(2023, 6, 15))
        monkeypatch.setenv("JAXRATES_TREASURY_URL", address)
        monkeypatch.setenv("JAXRATES_CACHE", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.released.set()
        server.shutdown()


def test_past_years_are_cached_and_the_current_one_is_refreshed(server, tmp_path):
    paths = download_treasury(2021)
    assert [path.read_bytes() for path in paths] == [year_file(y) for y in (2021, 2022, 2023)]
    assert all(tmp_path in path.parents for path in paths)
    assert str(read_history(paths).dates[0]) == "2021-01-04"
    assert download_treasury(2021) == paths
    download_treasury(2022, 2022, refresh=True)
    assert server.asked == [2021, 2022, 2023, 2023, 2022]


def test_a_year_cached_while_current_or_since_damaged_is_fetched_again(server):
    server.replies = [year_file(2022, "12-29")]
    (path,) = download_treasury(2022, 2022)
    assert download_treasury(2022, 2022)[0].read_bytes() == year_file(2022)
    path.write_text("damaged")
    assert download_treasury(2022, 2022)[0].read_bytes() == year_file(2022)


def test_passing_failures_are_retried_a_bounded_number_of_times(server):
    server.replies = [503, "cut", 429]
    assert download_treasury(2023)[0].read_bytes() == year_file(2023)
    assert server.pauses == [0.5, 1, 2]
    server.replies = [500] * 9
    with pytest.raises(DownloadError, match=r"3 attempts: .*status 500"):
        download_treasury(2023, retries=2)
    assert len(server.replies) == 6


def test_a_silent_server_times_out(server):
    server.replies = ["silence"]
    with pytest.raises(DownloadError, match="timed out"):
        download_treasury(2023, timeout=0.1, retries=0)


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"", "empty"),
        (b"\n<!DOCTYPE html><p>Busy</p>", "HTML page"),
        (b"Date,1 Mo,2 Mo\n", "not usable"),
        (b'Date,"4 WEEKS BANK DISCOUNT"\n01/13/2023,4.1\n', "not a par curve"),
        (year_file(2019), "dates from 2019"),
        (year_file(2023, "01-31"), "Delete that file"),
        (b"1" * 2_000_001, "too large"),
        (404, "status 404"),
    ],
    ids=range(8),
)
def test_a_bad_reply_is_an_error_and_replaces_nothing(server, reply, cause):
    (path,) = download_treasury(2023)
    server.replies = [reply]
    with pytest.raises(DownloadError, match=cause):
        download_treasury(2023)
    assert server.asked == [2023, 2023]
    assert path.read_bytes() == year_file(2023)
    assert list(path.parent.iterdir()) == [path]


def test_the_new_year_may_have_no_file_yet(server, monkeypatch):
    monkeypatch.setattr(download, "_today", lambda: datetime.date(2023, 1, 2))
    server.replies = [year_file(2022), b""]
    assert [path.name for path in download_treasury(2022)] == ["treasury-2022.csv"]


@pytest.mark.parametrize(
    "options", [{"start": 1989}, {"start": 2024}, {"start": 2023, "url": "treasury-{year}.csv"}]
)
def test_bad_arguments_ask_nothing_of_the_server(server, options):
    with pytest.raises(InputError, match=r"`start=`|`url=`"):
        download_treasury(**options)
    assert server.asked == []


def test_the_command(server):
    app = typer.Typer()
    app.command()(as_command(Download))
    result = CliRunner().invoke(app, ["treasury", "--from", "2022", "--json"])
    assert [name[-8:] for name in json.loads(result.stdout)["files"]] == ["2022.csv", "2023.csv"]
    server.replies = [b"<html>"]
    result = CliRunner().invoke(app, ["treasury", "--from", "2023"])
    assert (result.exit_code, result.stdout) == (1, "")
    assert "HTML page" in result.stderr
    server.replies = ["silence"] * 4
    result = CliRunner().invoke(app, ["treasury", "--from", "2023", "--timeout", "0.05"])
    assert (result.exit_code, "timed out" in result.stderr) == (1, True)
