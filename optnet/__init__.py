"""Optimal bandwidth sharing, selfish routing and the price of anarchy, each with its proof."""

import sys

from optnet import moved
from optnet.lazy import names_from_stub

__version__ = "0.2.0"

__all__, __getattr__, __dir__ = names_from_stub(__name__, __file__)
moved.install(sys.modules[__name__])
