"""Kernels, drivers, curves, the model and its covariance."""
