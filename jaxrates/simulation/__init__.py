"""Paths and Monte Carlo."""
