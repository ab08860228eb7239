"""What the commands report: a fit beside other models', and convexity in bp with its Greeks."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
