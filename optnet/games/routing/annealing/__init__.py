"""Searches for witnesses in games too large for the walk and the branch and bound."""
