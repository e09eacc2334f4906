"""Many runs: comparisons of heuristics, searches for bad instances, and the baselines."""
