"""What a model can be fitted to. Each function here makes a `Target` for `calibrate`."""

from jaxrates.calibration.curve_targets import futures, yields
from jaxrates.calibration.history_target import history
from jaxrates.calibration.volatility_targets import caps, swaptions

__all__ = ["caps", "futures", "history", "swaptions", "yields"]
