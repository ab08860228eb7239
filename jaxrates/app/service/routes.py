"""The service's routes."""

import asyncio
import contextlib
import functools
import json
import threading
from collections.abc import AsyncIterator, Callable
from typing import Annotated, Any

import jax
from fastapi import Body, Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer
from fastapi_offline import FastAPIOffline

from jaxrates import __version__
from jaxrates.app import runtime
from jaxrates.app.service import examples, inputs, lanes, replies, work
from jaxrates.app.service.fields import FORMS
from jaxrates.app.service.gate import Gate, unavailable
from jaxrates.app.service.lanes import CalibrationLane, PricingLane, Unavailable
from jaxrates.app.service.settings import WorkerSettings
from jaxrates.cores import usable_cores
from jaxrates.errors import InputError
from jaxrates.io.readers.trade_layout import CALLABLE
from jaxrates.numerics.programs import side_by_side
from jaxrates.study.adjustments import BLOCKS

# Each new kind of model compiles. Past this many programs all are dropped, so memory stays level.
MOST_PROGRAMS = 400
MOST_FAULTS = 20

_REFUSALS: dict[int | str, dict[str, Any]] = {
    status: {"model": replies.Refusal, "description": meaning}
    for status, meaning in {
        400: "The body cannot be decoded.",
        401: "The bearer token is missing or wrong.",
        408: "The body came too slowly.",
        413: "The body is too large.",
        422: "A field is malformed, or outside its domain or limit.",
        503: "Too much work is waiting, or a fit timed out or lost its worker.",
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
            runtime.configure()  # which trims the cache on disk


_COMPILATIONS = _Compilations()


def _warm_up() -> None:
    """Compile the common cases, so that no client waits for them."""
    jax.monitoring.register_event_duration_secs_listener(_COMPILATIONS.hear)
    side_by_side(_warm, [examples.RECOMMENDED, examples.ROUGH, examples.HULL_WHITE])


def _warm(model: dict[str, Any]) -> None:
    for size in BLOCKS:
        work.ROUTES["convexity"].answer(
            {"model": model, "t": 1, "t1": 1, "t2": 2, "tau": [1] * size}
        )
    work.ROUTES["price"].answer(examples.PRICE | {"model": model})


def create_app(token: str | None = None, worker: WorkerSettings | None = None) -> FastAPI:
    warming = threading.Thread(target=_warm_up, daemon=True)
    pricing = PricingLane("pricing", lanes.PRICING_QUEUE, min(usable_cores(), 4))
    bermudans = PricingLane("slow", lanes.BERMUDAN_QUEUE, 1)
    calibration = CalibrationLane(worker or WorkerSettings())

    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        calibration.start()
        warming.start()
        watching = asyncio.create_task(calibration.watch())
        yield
        watching.cancel()
        pricing.close()
        bermudans.close()
        await calibration.close()

    app = FastAPIOffline(
        title="jaxrates",
        version=__version__,
        description="Times are in years and rates are decimals. The examples are made up.",
        lifespan=lifespan,
    )
    app.add_middleware(Gate, token=token)
    # The gate checks the token. This only tells the documentation about it.
    security = [Depends(HTTPBearer(auto_error=False))] if token else []

    @app.get("/health")
    async def health() -> replies.Health:
        """Whether the service is up, on which device, and what the calibration worker is doing."""
        found = calibration.health()
        up: Any = "starting" if warming.is_alive() else "ok"
        return replies.Health(
            status="degraded" if found.state == "down" else up,
            version=__version__,
            device=str(jax.devices()[0]),
            precision=runtime.current_precision(),
            calibration=found,
            compilations=_COMPILATIONS.count,
        )

    def endpoint_of(route: work.Route) -> Callable[..., Any]:
        async def endpoint(request: Any) -> Response:
            body, answer = route.checked(request), functools.partial(work.answer, route.request)
            if route.lane == "calibration":
                return _reply(await calibration.run(answer, body))
            _COMPILATIONS.trim()
            # A Bermudan can take a thousand times as long as a swap, which must not wait behind it.
            slow = route.lane == "Bermudan" or inputs.has_types(body.get("trades", ()), CALLABLE)
            slow |= inputs.is_detailed(body)
            return _reply(await (bermudans if slow else pricing).run(answer, body))

        endpoint.__annotations__["request"] = Annotated[route.body, Body(examples=[route.example])]
        return endpoint

    for name, route in work.ROUTES.items():
        app.post(
            f"/{name}",
            name=name,
            description=route.request.__doc__,
            response_model=route.reply,
            responses=_REFUSALS,
            dependencies=security,
        )(endpoint_of(route))

    @app.exception_handler(RequestValidationError)
    async def malformed(_: Request, error: RequestValidationError) -> Response:
        # The offending input is not sent back: it may be NaN, or very large.
        faults = [
            {"loc": [step for step in fault["loc"] if step not in FORMS], "msg": fault["msg"]}
            for fault in error.errors()[:MOST_FAULTS]
        ]
        return _reply(json.dumps({"detail": faults}), 422)

    @app.exception_handler(InputError)
    async def unusable(_: Request, error: InputError) -> Response:
        return _reply(json.dumps({"detail": [work.fault(error)]}), 422)

    @app.exception_handler(Unavailable)
    async def not_now(_: Request, error: Unavailable) -> Response:
        return unavailable(str(error))

    @app.exception_handler(MemoryError)
    async def out_of_memory(_: Request, error: MemoryError) -> Response:
        return unavailable("the service is short of memory")

    return app


def _reply(text: str, status: int = 200) -> Response:
    return Response(text, status, media_type="application/json")
