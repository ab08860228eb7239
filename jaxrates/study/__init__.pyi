from .adjustments import convexity
from .estimates import estimate
from .fitting import fit
from .strip import futures

__all__ = ["convexity", "estimate", "fit", "futures"]
