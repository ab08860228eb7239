"""Gaussian Volterra short-rate models on JAX."""
