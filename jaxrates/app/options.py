"""Options that several commands share. The readers' messages cite these flags by name.

Each alias goes with a default in the command's signature, as in `unit: Unit = None`. The choices
are string enumerations, so their values go straight to the readers.
"""

from enum import StrEnum
from typing import Annotated

import typer


class QuoteChoice(StrEnum):
    par = "par"
    zero = "zero"


class UnitChoice(StrEnum):
    percent = "percent"
    decimal = "decimal"
    bp = "bp"


class DateOrderChoice(StrEnum):
    dmy = "dmy"
    mdy = "mdy"


class VolUnitChoice(StrEnum):
    bp = "bp"
    percent = "percent"
    decimal = "decimal"
    bp_daily = "bp-daily"
    lognormal = "lognormal"


_FILES = "Reading files"

Quote = Annotated[
    QuoteChoice | None,
    typer.Option(
        "--quote",
        help="What the yields are: semi-annual par yields, or continuously compounded zero yields.",
        rich_help_panel=_FILES,
    ),
]
Unit = Annotated[
    UnitChoice | None,
    typer.Option("--unit", help="Unit of the rates in the file.", rich_help_panel=_FILES),
]
CurveUnit = Annotated[
    UnitChoice | None,
    typer.Option("--curve-unit", help="Unit of the curve's swap rates.", rich_help_panel=_FILES),
]
FixingsUnit = Annotated[
    UnitChoice | None,
    typer.Option("--fixings-unit", help="Unit of the fixings.", rich_help_panel=_FILES),
]
VolUnit = Annotated[
    VolUnitChoice | None,
    typer.Option(
        "--vol-unit",
        help="Unit of the volatilities: normal in bp a year (the default), percent, decimals or "
        "bp a day, or lognormal in percent.",
        rich_help_panel=_FILES,
    ),
]
DateOrder = Annotated[
    DateOrderChoice | None,
    typer.Option(
        "--date-order",
        help="Whether 01/02/2024 has the day or the month first.",
        rich_help_panel=_FILES,
    ),
]
Sheet = Annotated[
    str | None,
    typer.Option("--sheet", help="Name of the workbook's sheet to read.", rich_help_panel=_FILES),
]
From = Annotated[
    str | None, typer.Option("--from", metavar="YYYY-MM-DD", help="First date to use, inclusive.")
]
To = Annotated[
    str | None, typer.Option("--to", metavar="YYYY-MM-DD", help="Last date to use, inclusive.")
]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
