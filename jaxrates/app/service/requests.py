"""The service's requests."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from jaxrates.app.service import fields
from jaxrates.app.service.fields import Date, Strict, Time, Word
from jaxrates.study.strip import MOST_CONTRACTS
from jaxrates.trades.products.callables import MOST_EXERCISES

MOST_PAYMENTS = 480
MOST_PATHS = 2**20
MOST_DECISIONS = 2**22  # Paths × exercise dates. A price cannot be stopped once it has begun.
MOST_PAIRED_MATURITIES = 40

Times = Annotated[list[Time], Field(min_length=1, max_length=fields.MOST_POINTS)]
Amounts = Annotated[list[Annotated[float, Field(ge=0, le=1e15)]], Field(max_length=MOST_PAYMENTS)]
Knots = Annotated[list[Time], Field(max_length=12, description="The years at which σ steps.")]
Clock = Literal["average", "last-fixing"]


class ConvexityRequest(Strict):
    """Each time is a number, or a list of the common length."""

    model: fields.SupportedModel
    t: Time | Times
    t1: Time | Times
    t2: Time | Times
    tau: Time | Times


class BermudanRequest(Strict):
    """The arguments of `jaxrates.bermudan`. Dated Bermudans go to /price."""

    model: fields.SupportedModel
    exercises: list[Time] = Field(min_length=1, max_length=MOST_EXERCISES)
    payment_times: list[Time] = Field(min_length=1, max_length=MOST_PAYMENTS)
    strike: fields.Rate
    payer: bool = True
    accruals: Amounts | None = None
    notionals: Amounts | None = None
    n_paths: int | None = Field(None, ge=4, le=MOST_PATHS, description="If not the default.")
    risk: bool = Field(False, description="Add the Greeks.")
    report: bool = Field(False, description="Add the error, the bound and the probabilities.")

    @model_validator(mode="after")
    def _affordable(self) -> Self:
        dates = len(self.exercises)
        if (self.n_paths or 0) > (most := MOST_DECISIONS // dates):
            raise ValueError(f"n_paths: at most {most:,} for {dates} exercise dates")
        return self


class _OnIndex(Strict):
    index: fields.Index = "SOFR"
    holidays: fields.Holidays = Field([], description="Unscheduled ones.")


class _OnCurves(_OnIndex):
    projection: dict[Word, fields.Curve] = Field(
        {}, max_length=fields.MOST_INDICES, description="By index, such as EURIBOR6M."
    )
    indices: list[fields.OwnIndex] = Field(
        [], max_length=fields.MOST_INDICES, description="Term rates of your own, for `projection`."
    )
    projection_fixings: dict[Word, fields.Fixings] = Field(
        {}, max_length=fields.MOST_INDICES, description="Past rates of each index in `projection`."
    )


class PriceRequest(_OnCurves):
    trades: fields.Trades = Field(
        description="Rows with the columns of a trades file. Rates are decimals, and dates ISO."
    )
    date: Date
    curve: fields.Curve | None = Field(None, description="Replaces the model's curve.")
    model: fields.SupportedModel | None = None
    fixings: fields.Fixings | None = Field(None, description="Decimal rates by date.")
    interpolation: Literal["log-linear", "cubic"] = "log-linear"
    risk: bool = False


class ModelChoice(Strict):
    recommended: bool = Field(
        False, description="Fit the recommended model. The next four fields then change its parts."
    )
    kernel: Literal["rl", "exponential", "tempered"] = "rl"
    driver: Literal["brownian", "ou"] = "brownian"
    volatility: Literal["constant", "decaying", "piecewise"] = "constant"
    factors: int = Field(1, ge=1, le=2)
    knots: Knots | None = None
    fixed: dict[Word, Annotated[float, Field(ge=-1, le=10)]] = Field({}, max_length=20)
    robust: bool = Field(False, description="Give less weight to quotes that are far from the fit.")

    @property
    def parts(self) -> dict[str, Any]:
        """Those of the model that the client named."""
        named = self.model_fields_set & {"kernel", "driver", "volatility", "factors"}
        return {name: getattr(self, name) for name in named}


class CalibrationRequest(ModelChoice, _OnCurves):
    """With no data, the package's own Treasury statistics are fitted."""

    history: fields.History | None = None
    moments: Literal["variance", "covariance", "correlation"] | None = Field(
        None, description="Of the history. By default variance, or covariance if `recommended`."
    )
    own_level: bool | None = Field(None, description="The history has its own level of σ.")
    all_maturities: bool = Field(False, description="Correlate the 2 and 4-month bills too.")
    date: Date | None = None
    curve: fields.Curve | None = None
    swaptions: fields.Volatilities | None = None
    caps: fields.Volatilities | None = None
    cap_clock: Clock = "average"
    futures: fields.Quotes | None = None
    fixings: fields.Fixings | None = None
    theta: Literal["constant", "vasicek"] | None = Field(None, description="Fit the curve itself.")
    weights: dict[Word, Annotated[float, Field(ge=0, le=1e6)]] = Field({}, max_length=5)
    coterminals: fields.Trade | None = Field(
        None,
        description="A Bermudan or a cancellable swap. Its co-terminal swaptions are fitted in "
        "place of the matrix, and a piecewise σ steps at their expiries.",
    )
    compare: bool = Field(False, description="Also fit the standard models.")
    vega: fields.Trades | None = Field(
        None, description="Trades whose risk to each quote is wanted."
    )

    @property
    def measured(self) -> Literal["variance", "covariance", "correlation"]:
        return self.moments or ("covariance" if self.recommended else "variance")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        of_day = "date curve projection holidays swaptions caps futures fixings theta vega"
        for name in [*of_day.split(), "projection_fixings"]:
            if getattr(self, name) and not (self.curve and self.date):
                raise ValueError(f"{name} needs both curve and date")
        if self.coterminals and (self.theta or not self.swaptions):
            raise ValueError("coterminals needs swaptions, and cannot go with theta")
        if self.moments and self.curve and not self.history:
            raise ValueError("moments needs a history")
        if self.own_level is not None and not (self.history and self.curve):
            raise ValueError("own_level needs a history and a day's quotes")
        if self.all_maturities and not self.history:
            raise ValueError("all_maturities needs a history")
        paired = self.history and self.measured != "variance" and len(self.history.maturities)
        if paired and paired > MOST_PAIRED_MATURITIES:
            raise ValueError(f"a {self.measured} takes at most {MOST_PAIRED_MATURITIES} maturities")
        return self


class FuturesRequest(Strict):
    """The day's SOFR curve, with swaptions, caps or both."""

    date: Date
    curve: fields.Curve
    swaptions: fields.Volatilities | None = None
    caps: fields.Volatilities | None = None
    cap_clock: Clock = "average"
    contracts: (
        Annotated[int, Field(ge=1, le=MOST_CONTRACTS)]
        | Annotated[list[Word], Field(min_length=1, max_length=MOST_CONTRACTS)]
    ) = Field(20, description="How many three-month contracts, or their codes, such as SR3Z25.")
    fixings: fields.Fixings | None = None
    holidays: fields.Holidays = Field([], description="Unscheduled ones.")
    knots: Knots | None = None
    compare: bool = Field(False, description="Take the range over all the standard models.")

    @model_validator(mode="after")
    def _has_options(self) -> Self:
        if not (self.swaptions or self.caps):
            raise ValueError("convexity comes from volatility: give swaptions or caps")
        return self


class SeriesRequest(ModelChoice, _OnIndex):
    swaptions: fields.DailyVolatilities
    curves: fields.History
    recommended: bool = Field(True, description="The next four fields change its parts.")


_REQUESTS = (
    ConvexityRequest,
    BermudanRequest,
    PriceRequest,
    CalibrationRequest,
    FuturesRequest,
    SeriesRequest,
)
FIELDS = {name for request in _REQUESTS for name in request.model_fields}
