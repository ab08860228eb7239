"""The service's routes."""

import contextlib
import json
from collections.abc import AsyncIterator
from typing import Annotated, Any

import jax
from fastapi import Body, Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer

from jaxrates import __version__
from jaxrates.app.adjustments import BLOCKS
from jaxrates.app.service import examples, schemas, work
from jaxrates.app.service.gate import Gate
from jaxrates.app.service.lanes import calibration_lane, pricing_lane, within_time
from jaxrates.errors import InputError

# Each new kind of model compiles. Past this many programs all are dropped, so memory stays level.
MOST_PROGRAMS = 400

_REFUSALS: dict[int | str, dict[str, Any]] = {
    status: {"model": schemas.Refusal, "description": meaning}
    for status, meaning in {
        400: "The body cannot be decoded.",
        401: "The bearer token is missing or wrong.",
        408: "The body came too slowly.",
        413: "The body is too large.",
        422: "A field is malformed, or outside its domain or limit.",
        503: "Too much work is waiting.",
    }.items()
}


class _Compilations:
    def __init__(self) -> None:
        self.count = self._dropped = 0

    def hear(self, event: str, duration_secs: float, **_: Any) -> None:
        self.count += event.endswith("backend_compile_duration")

    def trim(self) -> None:
        if self.count - self._dropped > MOST_PROGRAMS:
            self._dropped = self.count
            jax.clear_caches()


def create_app(token: str | None = None) -> FastAPI:
    pricing, calibration, compilations = pricing_lane(), calibration_lane(), _Compilations()

    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        jax.monitoring.register_event_duration_secs_listener(compilations.hear)
        _warm()
        yield
        pricing.close()
        calibration.close()

    app = FastAPI(
        title="jaxrates",
        version=__version__,
        description="Times are in years and rates are decimals. The examples are made up.",
        lifespan=lifespan,
    )
    app.add_middleware(Gate, token=token)
    # The gate checks the token. This only tells the documentation about it.
    security = [Depends(HTTPBearer(auto_error=False))] if token else []
    post: dict[str, Any] = {"responses": _REFUSALS, "dependencies": security}

    @app.get("/health")
    async def health() -> schemas.Health:
        """Whether the service is up, and on which JAX device."""
        device = str(jax.devices()[0])
        return schemas.Health(
            status="ok", version=__version__, device=device, compilations=compilations.count
        )

    @app.post("/convexity", response_model=schemas.ConvexityReply, **post)
    async def convexity(
        request: Annotated[schemas.ConvexityRequest, Body(examples=[examples.CONVEXITY])],
    ) -> Response:
        """Convexity adjustments at many points, with their Greeks."""
        compilations.trim()
        return _reply(await pricing.run(work.convexity, request))

    @app.post("/price", response_model=schemas.PriceReply, **post)
    async def price(
        request: Annotated[schemas.PriceRequest, Body(examples=[examples.PRICE])],
    ) -> Response:
        """A book's values and convexity and, with `risk`, its deltas and Greeks."""
        compilations.trim()
        return _reply(await pricing.run(work.price, request))

    @app.post("/calibrate", response_model=schemas.CalibrationReply, **post)
    async def calibrate(
        request: Annotated[schemas.CalibrationRequest, Body(examples=[examples.CALIBRATION])],
    ) -> Response:
        """A fit to a history or to one day's quotes. Its `model` serves the other routes."""
        return _reply(await calibration.run(within_time, work.calibrate, request))

    @app.exception_handler(RequestValidationError)
    async def malformed(_: Request, error: RequestValidationError) -> Response:
        # The offending input is not sent back: it may be NaN, or very large.
        faults = [{"loc": fault["loc"], "msg": fault["msg"]} for fault in error.errors()[:20]]
        return _reply(json.dumps({"detail": faults}), 422)

    @app.exception_handler(InputError)
    async def unusable(_: Request, error: InputError) -> Response:
        return _reply(json.dumps({"detail": [work.fault(error)]}), 422)

    return app


def _reply(text: str, status: int = 200) -> Response:
    return Response(text, status, media_type="application/json")


def _warm() -> None:
    for model in (examples.ROUGH, examples.HULL_WHITE):
        for size in BLOCKS:
            grid = {"model": model, "t": 1, "t1": 1, "t2": 2, "tau": [1] * size}
            work.convexity(schemas.ConvexityRequest.model_validate(grid))
        work.price(schemas.PriceRequest.model_validate(examples.PRICE | {"model": model}))
