"""Gaussian Volterra short-rate models on JAX."""

from jaxrates.errors import InputError
from jaxrates.model.curves import Curve, FlatCurve, InterpolatedCurve
from jaxrates.model.drivers import Brownian, OrnsteinUhlenbeck, Volterra
from jaxrates.model.kernel import CustomKernel, Kernel
from jaxrates.model.kernels import Exponential, RiemannLiouville, Tempered
from jaxrates.model.model import Model
from jaxrates.model.theta import Vasicek
from jaxrates.model.volatility import Decaying, Piecewise
from jaxrates.pricing.convexity import convexity, log_convexity
from jaxrates.pricing.greeks import greeks
