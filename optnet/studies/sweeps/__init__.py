"""Runs heuristics on instances in processes that can be stopped, and checks their answers."""
