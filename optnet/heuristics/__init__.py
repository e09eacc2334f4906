"""Fast methods with no proof of optimality: approximations, and baselines to compare with."""
