"""Gaussian Volterra ("rough") short-rate models on JAX.

Times are in years, rates are decimals, and array arguments broadcast. Names load on first use, so
importing the package changes no JAX setting and loads neither pandas, QuantLib nor matplotlib.
"""

import lazy_loader

__version__ = "0.1.0"

# The public names are listed in __init__.pyi.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
