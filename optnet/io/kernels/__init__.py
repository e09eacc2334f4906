"""Numba loops that reading needs for large problems."""
