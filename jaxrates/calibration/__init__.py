"""Targets, the solver and the uncertainty of a fit."""
