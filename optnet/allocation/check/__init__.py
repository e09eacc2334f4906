"""Rechecks an allocation, with none of the engines."""
