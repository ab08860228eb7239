"""Dated trades from Python: tables or paths in, tables out. The command and service call these."""

from jaxrates.book.book import MOST_FAULTS, Book
from jaxrates.book.curves import build_curve
from jaxrates.book.pricing import price
from jaxrates.book.valuation import Valuation

__all__ = ["MOST_FAULTS", "Book", "Valuation", "build_curve", "price"]
