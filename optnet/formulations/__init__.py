"""Builders: a problem in, an unsolved model out. `decode` reads the answer from a solved one."""

from optnet.lazy import names_from_stub

__all__, __getattr__, __dir__ = names_from_stub(__name__, __file__)
