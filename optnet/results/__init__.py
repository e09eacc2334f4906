"""Frozen answers and their JSON."""
