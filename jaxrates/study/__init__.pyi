from .adjustments import convexity
from .fits import fit
from .strip import futures

__all__ = ["convexity", "fit", "futures"]
