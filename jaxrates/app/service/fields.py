"""The JSON type of each form in `app/forms.py`, and the limits on its size. None is a path."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from jaxrates.app.options import VolUnit
from jaxrates.calibration.parameters import KINDS
from jaxrates.calibration.specifications import MOST_KNOTS
from jaxrates.io.models import Part, SavedModel
from jaxrates.market.conventions import INDICES
from jaxrates.study.strip import MOST_CONTRACTS

MOST_POINTS = 100_000
MOST_TRADES = 10_000
MOST_COLUMNS = 40
MOST_FACTORS = 4
MOST_SIGMAS = MOST_KNOTS + 1  # so that any model that a fit returns can be sent back
MOST_NODES = 256
MOST_INDICES = 4
MOST_HOLIDAYS = 1_000
MOST_SCENARIOS = 10_000
MOST_PATHS = 2**15  # For all of a book's callable trades together.

Time = Annotated[float, Field(ge=0, le=100)]
Rate = Annotated[float, Field(ge=-1, le=1)]
Date = Annotated[str, Field(pattern=r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$")]
Word = Annotated[str, Field(max_length=200)]
Holidays = Annotated[list[Date], Field(max_length=MOST_HOLIDAYS)]
Fixings = Annotated[dict[Date, Rate], Field(min_length=1, max_length=20_000)]
FixingsByIndex = Annotated[dict[Word, Fixings], Field(max_length=MOST_INDICES)]
Times = Time | Annotated[list[Time], Field(min_length=1, max_length=MOST_POINTS)]
Knots = Annotated[list[Time], Field(max_length=12)]
Values = Annotated[dict[Word, Annotated[float, Field(ge=-1, le=10)]], Field(max_length=20)]
Ties = Annotated[dict[Word, Word], Field(max_length=20)]
Weights = Annotated[dict[Word, Annotated[float, Field(ge=0, le=1e6)]], Field(max_length=5)]
Priors = Annotated[
    dict[Word, Annotated[list[float], Field(min_length=2, max_length=2)]], Field(max_length=40)
]
Contracts = (
    Annotated[int, Field(ge=1, le=MOST_CONTRACTS)]
    | Annotated[list[Word], Field(min_length=1, max_length=MOST_CONTRACTS)]
)
Cell = Word | bool | Annotated[float, Field(ge=-1e18, le=1e18)] | None
OvernightName = Literal[*(name for name, index in INDICES.items() if not index.is_term)]  # type: ignore[valid-type]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


def _within_domain(saved: SavedModel) -> SavedModel:
    if len(saved.factors) > MOST_FACTORS:
        raise ValueError(f"factors: the service takes at most {MOST_FACTORS}")
    parts: dict[str, Part] = {"curve": saved.curve}
    for k, factor in enumerate(saved.factors):
        place = f"factors.{k}"
        parts |= {f"{place}.kernel": factor.kernel, f"{place}.driver": factor.driver}
        parts[f"{place}.driver.sigma"] = factor.driver.sigma
    for place, part in parts.items():
        for name, value in part:
            if not isinstance(value, float | list):
                continue
            values = value if isinstance(value, list) else [value]
            low, high = (1e-6, 200) if name == "times" else KINDS[name].bounds
            if not all(low <= x <= high for x in values):
                raise ValueError(f"{place}.{name} must be from {low:g} to {high:g}")
            if len(values) > (most := MOST_NODES if place == "curve" else MOST_SIGMAS):
                raise ValueError(f"{place}.{name}: the service takes at most {most} values")
    return saved


SupportedModel = Annotated[SavedModel, AfterValidator(_within_domain)]


def _few_columns(trades: list[dict[str, Any]]) -> list[dict[str, Any]]:
    if len(set().union(*trades)) > MOST_COLUMNS:
        raise ValueError(f"at most {MOST_COLUMNS} different columns")
    return trades


Trade = Annotated[dict[Word, Cell], Field(min_length=1, max_length=MOST_COLUMNS)]
Trades = Annotated[
    list[dict[Word, Cell]],
    Field(min_length=1, max_length=MOST_TRADES),
    AfterValidator(_few_columns),
]
Names = Annotated[list[Word], Field(max_length=MOST_COLUMNS)]
Paths = Annotated[int, Field(ge=0, le=MOST_PATHS)]
Shifts = Annotated[list[dict[Word, Cell]], Field(min_length=1, max_length=MOST_SCENARIOS)]


class OwnIndex(Strict):
    """The fields of `jaxrates.Index`. With a built-in name, give only those that change."""

    name: Word
    currency: Word | None = None
    calendar: Word | None = None
    fixing_calendar: Word | None = None
    day_count: Word | None = None
    fixed_day_count: Word | None = None
    spot_lag: int | None = None
    payment_lag: int | None = None
    frequency: Word | None = None
    float_frequency: Word | None = None
    tenor: Word | None = None
    month_end: bool | None = None
    holidays: Holidays | None = None
    fixing_holidays: Holidays | None = None


class Quote(Strict):
    instrument: Word = Field(
        description="A swap's tenor or end date, such as 10Y; a future, such as SR3M5; or for a "
        "term rate also a FRA, such as 6x12, or a 6M deposit."
    )
    quote: float = Field(ge=-1, le=200, description="A decimal par rate, or a future's price.")


Quotes = Annotated[list[Quote], Field(min_length=1, max_length=MOST_NODES)]


class FinishedCurve(Strict):
    """A vendor's curve, used as it is. Deltas are to its nodes."""

    nodes: list[Word] = Field(min_length=1, max_length=MOST_NODES, description="Dates or tenors.")
    zero_rates: list[Rate] | None = Field(None, description="Decimals.")
    discount_factors: list[Annotated[float, Field(gt=0, le=10)]] | None = None
    compounding: Word | None = Field(None, description="Of the zero rates: continuous, annual...")
    day_count: Word | None = Field(None, description="Of the zero rates, such as Act/365.")

    @model_validator(mode="after")
    def _one_for_each_node(self) -> Self:
        given = [x for x in (self.zero_rates, self.discount_factors) if x is not None]
        if {len(values) for values in given} != {len(self.nodes)}:
            raise ValueError("give zero_rates or discount_factors, with one for each node")
        return self


# A field with two forms is checked only against the one that it has, so a fault is named once.
FORMS = ("short form", "object form")
_BY_FORM = Discriminator(lambda value: FORMS[isinstance(value, dict | BaseModel)])
Curve = Annotated[
    Annotated[Quotes, Tag(FORMS[0])] | Annotated[FinishedCurve, Tag(FORMS[1])], _BY_FORM
]
Index = Annotated[
    Annotated[OvernightName, Tag(FORMS[0])] | Annotated[OwnIndex, Tag(FORMS[1])], _BY_FORM  # type: ignore[valid-type]
]
Projection = Annotated[dict[Word, Curve], Field(max_length=MOST_INDICES)]
OwnIndices = Annotated[list[OwnIndex], Field(max_length=MOST_INDICES)]


class History(Strict):
    dates: list[Date] = Field(min_length=1, max_length=30_000)
    maturities: list[Annotated[float, Field(ge=1e-3, le=100)]] = Field(min_length=1, max_length=64)
    yields: list[list[Rate | None]] = Field(
        description="Decimals, dates × maturities; null: a gap."
    )
    quote: Literal["par", "zero"]

    @model_validator(mode="after")
    def _rectangular(self) -> Self:
        _require_shape(self.yields, len(self.dates), len(self.maturities), "yields")
        return self


Matrix = list[list[Annotated[float, Field(gt=0, le=2000)] | None]]


class _Axes(Strict):
    rows: list[Word] = Field(
        min_length=1, max_length=40, description="Swaptions' expiries or caps' maturities, as 5Y."
    )
    columns: list[Word] = Field(
        min_length=1, max_length=30, description="Swaptions' tenors, or caps' strikes, as 3.5%."
    )
    unit: VolUnit | None = Field(
        None, description="Needed for other units, and for values that do not look like bp."
    )


class Volatilities(_Axes):
    values: Matrix = Field(description="Normal volatilities in bp a year; null: a gap.")

    @model_validator(mode="after")
    def _rectangular(self) -> Self:
        _require_shape(self.values, len(self.rows), len(self.columns), "values")
        return self


Swaptions = Caps = Volatilities


class DailyVolatilities(_Axes):
    dates: list[Date] = Field(min_length=1, max_length=2_000)
    values: list[list[list[float | None]]] = Field(
        description="A matrix for each date, of normal volatilities in bp a year; null: a gap."
    )

    @model_validator(mode="after")
    def _rectangular(self) -> Self:
        if len(self.values) != len(self.dates):
            raise ValueError(f"values must have a matrix for each of the {len(self.dates)} dates")
        for date, matrix in zip(self.dates, self.values, strict=True):
            _require_shape(matrix, len(self.rows), len(self.columns), f"the values of {date}")
        return self


def _require_shape(table: list[list[Any]], rows: int, columns: int, name: str) -> None:
    if len(table) != rows or any(len(row) != columns for row in table):
        raise ValueError(f"{name} must have {rows} rows of {columns} values")
