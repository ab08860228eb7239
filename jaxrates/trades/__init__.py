"""Dated trades, curve building and book risk."""
