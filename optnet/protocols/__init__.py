"""Distributed algorithms as state machines without I/O, and the drivers that run them."""
