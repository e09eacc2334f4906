"""Solves a builder's model with what the user added, and rechecks the answer."""
