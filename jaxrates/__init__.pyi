from . import paper, targets
from .calibration.diagnostics import compare, profile, rolling
from .calibration.fit import Fit
from .calibration.fitting import calibrate, calibrate_many
from .calibration.history import YieldHistory
from .calibration.hurst import hurst
from .calibration.target import Target
from .errors import InputError
from .io.history import read_history
from .io.models import load, save
from .model.curves import Curve, FlatCurve, InterpolatedCurve
from .model.drivers import Brownian, OrnsteinUhlenbeck, Volterra
from .model.kernel import CustomKernel, Kernel
from .model.kernels import Exponential, RiemannLiouville, Tempered
from .model.model import Model
from .model.theta import Vasicek
from .model.volatility import Decaying, Piecewise
from .pricing.bachelier import normal_price, normal_volatility
from .pricing.bonds import bond_volatility, conditional_bond, conditional_forward
from .pricing.compounded import compounded_log_convexity
from .pricing.convexity import convexity, log_convexity
from .pricing.greeks import greeks
from .pricing.options import bond_option, cap, caplet
from .pricing.swaptions import cms_rate, swap_rate, swaption, swaption_volatility

__version__: str
__all__ = [
    "Brownian",
    "Curve",
    "CustomKernel",
    "Decaying",
    "Exponential",
    "Fit",
    "FlatCurve",
    "InputError",
    "InterpolatedCurve",
    "Kernel",
    "Model",
    "OrnsteinUhlenbeck",
    "Piecewise",
    "RiemannLiouville",
    "Target",
    "Tempered",
    "Vasicek",
    "Volterra",
    "YieldHistory",
    "bond_option",
    "bond_volatility",
    "calibrate",
    "calibrate_many",
    "cap",
    "caplet",
    "cms_rate",
    "compare",
    "compounded_log_convexity",
    "conditional_bond",
    "conditional_forward",
    "convexity",
    "greeks",
    "hurst",
    "load",
    "log_convexity",
    "normal_price",
    "normal_volatility",
    "paper",
    "profile",
    "read_history",
    "rolling",
    "save",
    "swap_rate",
    "swaption",
    "swaption_volatility",
    "targets",
]
