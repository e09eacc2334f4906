"""The Numba inner loops."""
