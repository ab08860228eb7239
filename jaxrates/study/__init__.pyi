from .adjustments import convexity
from .estimates import estimate
from .fits import fit
from .strip import futures

__all__ = ["convexity", "estimate", "fit", "futures"]
