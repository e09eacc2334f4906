"""Models of the capacity allocation game: a link's best response, and the best and the worst equilibrium."""

from optnet.lazy import names_from_stub

__all__, __getattr__, __dir__ = names_from_stub(__name__, __file__)
