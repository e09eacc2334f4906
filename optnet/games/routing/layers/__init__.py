"""Bounds for games with hundreds of players, from a linear program over a grid of levels. See docs/maths.md."""
