"""The public functions that pick a game and call it."""
