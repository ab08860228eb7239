"""The service's replies, for its OpenAPI document."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from jaxrates.io.models import SavedModel


class WorkerHealth(BaseModel):
    state: Literal["starting", "idle", "busy", "down"]
    pid: int | None = None
    device: str | None = None
    precision: str | None = None
    requests: int = Field(description="How many calibrations are running or waiting.")
    finished: int = Field(description="How many have been answered with a fit.")
    lost: int = Field(description="How many have timed out, or died with their worker.")


class Health(BaseModel):
    status: Literal["ok", "starting", "degraded"] = Field(
        description="Starting: the common cases are being compiled. Degraded: the worker is down."
    )
    version: str
    device: str
    precision: str
    calibration: WorkerHealth
    compilations: int = Field(description="How many programs have been compiled or loaded.")


class Computed(BaseModel):
    model_config = ConfigDict(extra="allow")
    device: str
    precision: str


class ConvexityReply(Computed):
    """One entry for each point. Greeks are per unit of each parameter."""

    t: list[float]
    t1: list[float]
    t2: list[float]
    tau: list[float]
    log_convexity: list[float]
    convexity: list[float]
    convexity_bp: list[float] = Field(description="What it adds to the rate from t1 to t2.")
    greeks: dict[str, list[Any]] = Field(description="Of the log convexity.")
    greeks_bp: dict[str, list[Any]]


class Matrix(BaseModel):
    """A table whose `data` has a row for each entry of `index`."""

    index: list[Any]
    columns: list[Any]
    data: list[list[float]]


class PriceReply(Computed):
    """As `jaxrates price --json`."""

    total: float
    trades: list[dict[str, Any]]
    deltas: dict[str, float] | None = None
    greeks: dict[str, Any] | None = None
    trade_deltas: Matrix | None = None
    trade_greeks: Matrix | None = None
    gamma: Matrix | None = None
    by: Matrix | None = None
    hedge: list[dict[str, Any]] | None = None
    cashflows: list[dict[str, Any]] | None = None
    notes: list[str]
    warnings: list[str]


class ScenariosReply(Computed):
    """As `jaxrates scenarios --json`. From `var` on, the figures need `history`."""

    totals: list[float] = Field(description="The book's profit in each scenario.")
    pnl: Matrix = Field(description="Scenarios × trades.")
    by: Matrix | None = Field(None, description="Labels × scenarios.")
    notes: list[str]
    warnings: list[str]
    var: float | None = Field(None, description="A loss is positive, as in `shortfall`.")
    shortfall: float | None = None
    var_by: Matrix | None = None
    shifts: Matrix | None = Field(None, description="Dates × quotes, in bp.")


class ExplanationReply(Computed):
    """As `jaxrates explain --json`."""

    total: dict[str, float]
    trades: list[dict[str, Any]]
    by: Matrix | None = None
    notes: list[str]
    warnings: list[str]


class CalibrationReply(Computed):
    """As `jaxrates calibrate --json`. Check `converged` and `warnings`."""

    parameters: dict[str, dict[str, Any]]
    rmse: float | None
    converged: bool
    warnings: list[str]
    model: SavedModel


class EstimateReply(Computed):
    """As `jaxrates estimate --json`. Check `converged` and `warnings`."""

    parameters: dict[str, dict[str, Any]]
    converged: bool
    warnings: list[str]
    periods: list[dict[str, Any]]
    scores: list[dict[str, Any]]
    convexity: list[dict[str, Any]]
    model: SavedModel


class FuturesReply(CalibrationReply):
    """As `jaxrates futures --json`."""

    futures: list[dict[str, Any]]


class SeriesReply(Computed):
    """As `jaxrates series --json`. Each day has its own `status`."""

    days: list[dict[str, Any]]
    notes: list[str]
    warnings: list[str]


class BermudanReply(Computed):
    """The fields of `jaxrates.BermudanReport`. All but the price and Greeks need `report`."""

    price: float
    stderr: float | None = None
    upper_bound: float | None = None
    gap: float | None = None
    gap_stderr: float | None = None
    probabilities: list[float] | None = None
    europeans: list[float] | None = None
    best_european: float | None = None
    boundary: list[float | None] | None = None
    greeks: dict[str, Any] | None = None


class Fault(BaseModel):
    loc: list[str | int]
    msg: str


class Refusal(BaseModel):
    detail: list[Fault] | str
