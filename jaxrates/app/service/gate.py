"""The checks made before a request is parsed: its token and its size."""

import asyncio
import hmac

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LARGEST_BODY = 10_000_000
UPLOAD_SECONDS = 30
MOST_OPEN = 128


class Gate:
    """Guards every POST. /health and the documentation stay open."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token, self._open = app, token, 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] != "POST":
            return await self._app(scope, receive, send)
        self._open += 1
        try:
            body = self._refusal(Headers(scope=scope)) or await _read(receive)
            if isinstance(body, JSONResponse):
                return await body(scope, receive, send)
            messages: list[Message] = [{"type": "http.request", "body": body}]

            async def replay() -> Message:
                return messages.pop() if messages else await receive()

            await self._app(scope, replay, send)
        finally:
            self._open -= 1

    def _refusal(self, headers: Headers) -> JSONResponse | None:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if self._token and not (
            scheme.lower() == "bearer"
            and hmac.compare_digest(given.encode("latin-1"), self._token.encode())
        ):
            challenge = {"WWW-Authenticate": "Bearer"}
            return JSONResponse({"detail": "a valid bearer token is needed"}, 401, challenge)
        if int(headers.get("content-length", 0)) > LARGEST_BODY:
            return _too_large()
        if self._open > MOST_OPEN:
            detail = {"detail": f"{MOST_OPEN} requests are already open"}
            return JSONResponse(detail, 503, {"Retry-After": "5"})
        return None


async def _read(receive: Receive) -> bytes | JSONResponse:
    body = bytearray()
    try:
        async with asyncio.timeout(UPLOAD_SECONDS):
            while len(body) <= LARGEST_BODY:
                message = await receive()
                body += message.get("body", b"")
                if not message.get("more_body") and len(body) <= LARGEST_BODY:
                    return bytes(body)
    except TimeoutError:
        return JSONResponse({"detail": f"the body took over {UPLOAD_SECONDS} seconds"}, 408)
    return _too_large()


def _too_large() -> JSONResponse:
    return JSONResponse({"detail": f"the body is over {LARGEST_BODY:,} bytes"}, 413)
