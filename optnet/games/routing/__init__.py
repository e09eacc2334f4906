"""The max-min routing game."""
