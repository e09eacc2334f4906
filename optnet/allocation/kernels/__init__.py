"""Compiled loops of the native engines."""
