"""Adapters: external solvers, Numba, child processes and clocks."""
