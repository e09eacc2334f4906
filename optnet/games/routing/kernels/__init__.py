"""Compiled loops of the dynamics and the search."""
