"""Numba loops that find paths."""
