"""Prices and Greeks: year fractions in, arrays out."""
