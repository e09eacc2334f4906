"""The loop of the replay, compiled by Numba. No search uses it."""
