"""`jaxrates serve`: the pricing service."""

import importlib.util
import ipaddress
import os
import signal
import socket
import threading
from typing import Literal

from jaxrates.app import runtime
from jaxrates.app.request import Request, flag
from jaxrates.app.service.settings import WorkerSettings
from jaxrates.app.terminal import print_notes, print_text
from jaxrates.errors import InputError
from jaxrates.extras import require_extra

GRACE_SECONDS = 3  # for requests in hand when the service is told to stop
EXIT_SECONDS = 2


class Serve(Request):
    """Serve convexity, prices and calibration over HTTP.

    If JAXRATES_TOKEN is set, requests need the header `Authorization: Bearer TOKEN`.
    """

    port: int = flag("0 takes a free one.", 8000, min=0, max=65535)
    host: str = flag("The IP address to listen on.", "127.0.0.1")
    allow_unauthenticated: bool = flag("Listen beyond loopback with no token.", False)
    fit_timeout: float = flag(
        "The longest calibration.", WorkerSettings.seconds, min=0.1, max=1e6, metavar="SECONDS"
    )
    fits_per_worker: int = flag(
        "Then a new process calibrates, which returns memory.", WorkerSettings.fits, min=1
    )
    calibrate_on: Literal["cpu", "accelerator"] = flag(
        "A TPU serves one process, so pricing then moves to the CPU.", "cpu"
    )
    precision: runtime.Precision | None = flag("By default float64, but float32 on a TPU.")

    def command(self) -> None:
        require_extra("service")
        token = os.environ.get("JAXRATES_TOKEN", "").strip() or None
        host, port = self.host, self.port
        try:
            address = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
        except ValueError:
            raise InputError(
                f"--host takes an IP address, such as 127.0.0.1, got {host!r}"
            ) from None
        if not (address.is_loopback or token or self.allow_unauthenticated):
            raise InputError(
                f"{host} is reachable from other machines: set JAXRATES_TOKEN, "
                "or pass --allow-unauthenticated"
            )
        family = socket.AF_INET6 if address.version == 6 else socket.AF_INET
        try:
            listener = socket.create_server((str(address), port), family=family)
        except OSError as error:
            raise InputError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        name = f"[{address}]" if address.version == 6 else address
        if on_accelerator := self.calibrate_on == "accelerator":
            _make_room_on_accelerator()
        runtime.configure()
        runtime.use_precision(self.precision)
        worker = WorkerSettings(
            self.fit_timeout, self.fits_per_worker, self.precision, on_accelerator
        )
        _run(listener, f"http://{name}:{listener.getsockname()[1]}", token, worker)


def _make_room_on_accelerator() -> None:
    """Two processes can share a GPU if neither takes all its memory. They cannot share a TPU."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    import jax

    if importlib.util.find_spec("libtpu"):
        jax.config.update("jax_platforms", "cpu")
    elif jax.default_backend() == "cpu":
        print_notes(warnings=["JAX finds no accelerator, so fits run on the CPU."], stderr=True)


def _run(listener: socket.socket, url: str, token: str | None, worker: WorkerSettings) -> None:
    import uvicorn

    from jaxrates.app.service.routes import create_app

    app = create_app(token, worker)
    config = uvicorn.Config(app, access_log=False, timeout_graceful_shutdown=GRACE_SECONDS)
    # uvicorn raises the signal again once it has stopped, which would skip Python's cleaning up.
    signal.signal(signal.SIGTERM, lambda *_: None)
    print_text(f"Serving {url} (documentation at /docs), and warming up", stderr=True)
    try:
        uvicorn.Server(config).run([listener])
    finally:
        # Python would otherwise wait for a pricing thread, whose client has had its answer.
        deadline = threading.Timer(EXIT_SECONDS, os._exit, [0])
        deadline.daemon = True
        deadline.start()
