"""The CVXPY models that define each rule."""
