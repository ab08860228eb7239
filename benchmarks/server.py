"""A real `jaxrates serve` on a free loopback port, for the benchmarks and the tests."""

import contextlib
import dataclasses
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import httpx

WARMING_SECONDS = 900  # with no cache, on a busy machine


@dataclasses.dataclass(frozen=True)
class Server:
    port: int
    process: subprocess.Popen
    log: Path
    headers: dict[str, str]

    @property
    def address(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def client(self, timeout: float = 180) -> httpx.Client:
        return httpx.Client(
            base_url=self.address, headers=self.headers, timeout=timeout, trust_env=False
        )

    def warmed(self) -> "Server":
        deadline = time.monotonic() + WARMING_SECONDS
        with self.client() as client:
            while client.get("/health").json()["status"] == "starting":
                if time.monotonic() > deadline:
                    raise TimeoutError("the server is still warming up")
                time.sleep(0.2)
        return self

    def worker(self, until: Callable[[dict[str, Any]], Any] = bool) -> dict[str, Any]:
        """What /health says of the calibration worker, once that meets a condition."""
        deadline = time.monotonic() + 180
        with self.client() as client:
            while not until(found := client.get("/health").json()["calibration"]):
                if time.monotonic() > deadline:
                    raise TimeoutError(f"the worker is still {found}")
                time.sleep(0.02)
        return found

    def begin(self, route: str, body: Any, share: float = 1.0) -> socket.socket:
        """Send a request, or a share of its body, and read nothing. Close the socket to leave."""
        content = json.dumps(body)
        headers = self.headers | {"Host": "127.0.0.1", "Content-Length": len(content)}
        lines = [f"POST {route} HTTP/1.1", *(f"{k}: {v}" for k, v in headers.items()), ""]
        connection = socket.create_connection(("127.0.0.1", self.port))
        connection.sendall("\r\n".join([*lines, content[: int(share * len(content))]]).encode())
        return connection


@contextlib.contextmanager
def serving(
    *flags: str, token: str = "", warm: bool = True, **environment: str
) -> Iterator[Server]:
    """A server that is listening and, with `warm`, has compiled the common cases."""
    with tempfile.TemporaryDirectory() as folder, open(log := Path(folder, "log"), "w") as output:
        command = [sys.executable, "-m", "jaxrates", "serve", "--port", "0", *flags]
        environment = os.environ | environment | {"JAXRATES_TOKEN": token}
        process = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
        try:
            deadline = time.monotonic() + 120
            while not (port := re.search(r"http://127\.0\.0\.1:(\d+) ", log.read_text())):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"the server did not start:\n{log.read_text()}")
                time.sleep(0.1)
            headers = {"Content-Type": "application/json"}
            headers |= {"Authorization": f"Bearer {token}"} if token else {}
            server = Server(int(port[1]), process, log, headers)
            yield server.warmed() if warm else server
        finally:
            process.terminate()
            try:
                process.wait(15)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
