"""A real `jaxrates serve` on a free loopback port, for the load benchmark and the tests."""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import httpx


@contextlib.contextmanager
def serving(**environment: str) -> Iterator[tuple[str, int]]:
    """The server's address and process id, once it is warm."""
    with tempfile.TemporaryDirectory() as folder, open(log := Path(folder, "log"), "w") as output:
        command = [sys.executable, "-m", "jaxrates", "serve", "--port", "0"]
        server = subprocess.Popen(
            command, env=os.environ | environment, stdout=output, stderr=output
        )
        try:
            deadline = time.monotonic() + 120
            while not (address := re.search(r"http://127\.0\.0\.1:\d+(?= )", log.read_text())):
                if server.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"the server did not start:\n{log.read_text()}")
                time.sleep(0.1)
            httpx.get(f"{address[0]}/health", timeout=180, trust_env=False).raise_for_status()
            yield address[0], server.pid
        finally:
            server.terminate()
            try:
                server.wait(15)
            except subprocess.TimeoutExpired:
                server.kill()
                server.wait()
