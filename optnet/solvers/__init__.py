"""Adapters to external solvers, and the drivers of the native engines."""
