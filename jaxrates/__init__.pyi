from . import paper, plot, study, targets
from .book import Book, Valuation, build_curve, price
from .calibration.diagnostics import compare, profile, rolling
from .calibration.estimator import Estimate, estimate
from .calibration.fit import Fit
from .calibration.hurst import hurst
from .calibration.later import later_error
from .calibration.search import calibrate, calibrate_many
from .calibration.series import series
from .calibration.specifications import recommended_model
from .calibration.target import Target
from .data.example import example_book
from .data.treasury import example_history, example_treasury
from .errors import InputError
from .io.download import download_treasury
from .io.models import load, save
from .io.readers.fixings import read_fixings
from .io.readers.history import read_history
from .io.readers.quotes import read_quotes
from .io.readers.volatilities import (
    read_cap_volatilities,
    read_swaption_history,
    read_swaption_volatilities,
)
from .market.conventions import Index
from .market.history import YieldHistory
from .market.volatilities import VolatilityHistory
from .model.curves import Curve, FlatCurve, InterpolatedCurve
from .model.drivers import Brownian, OrnsteinUhlenbeck, Volterra
from .model.kernel import CustomKernel, Kernel
from .model.kernels import Exponential, RiemannLiouville, Tempered
from .model.model import Model
from .model.theta import Vasicek
from .model.volatility import Decaying, Piecewise, Volatility
from .pricing.bachelier import normal_price, normal_volatility
from .pricing.bonds import bond_volatility, conditional_bond, conditional_forward
from .pricing.cms import cms_rate, cms_spread_option
from .pricing.compounded import average_rate, compounded_log_convexity, compounded_rate, term_rate
from .pricing.convexity import convexity, log_convexity
from .pricing.greeks import greeks
from .pricing.options import bond_option, cap, caplet
from .pricing.swaptions import swap_rate, swaption, swaption_volatility
from .simulation.bermudans import BermudanReport, bermudan, bermudan_report
from .simulation.monte_carlo import monte_carlo
from .simulation.paths import simulate
from .simulation.plan import Paths

__version__: str
__all__ = [
    "BermudanReport",
    "Book",
    "Brownian",
    "Curve",
    "CustomKernel",
    "Decaying",
    "Estimate",
    "Exponential",
    "Fit",
    "FlatCurve",
    "Index",
    "InputError",
    "InterpolatedCurve",
    "Kernel",
    "Model",
    "OrnsteinUhlenbeck",
    "Paths",
    "Piecewise",
    "RiemannLiouville",
    "Target",
    "Tempered",
    "Valuation",
    "Vasicek",
    "Volatility",
    "VolatilityHistory",
    "Volterra",
    "YieldHistory",
    "average_rate",
    "bermudan",
    "bermudan_report",
    "bond_option",
    "bond_volatility",
    "build_curve",
    "calibrate",
    "calibrate_many",
    "cap",
    "caplet",
    "cms_rate",
    "cms_spread_option",
    "compare",
    "compounded_log_convexity",
    "compounded_rate",
    "conditional_bond",
    "conditional_forward",
    "convexity",
    "download_treasury",
    "estimate",
    "example_book",
    "example_history",
    "example_treasury",
    "greeks",
    "hurst",
    "later_error",
    "load",
    "log_convexity",
    "monte_carlo",
    "normal_price",
    "normal_volatility",
    "paper",
    "plot",
    "price",
    "profile",
    "read_cap_volatilities",
    "read_fixings",
    "read_history",
    "read_quotes",
    "read_swaption_history",
    "read_swaption_volatilities",
    "recommended_model",
    "rolling",
    "save",
    "series",
    "simulate",
    "study",
    "swap_rate",
    "swaption",
    "swaption_volatility",
    "targets",
    "term_rate",
]
