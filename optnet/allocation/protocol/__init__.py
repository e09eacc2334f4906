"""Distributed rate control by link prices."""
