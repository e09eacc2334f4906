"""The integer programs that define the game."""
