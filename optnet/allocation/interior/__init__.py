"""The native engine for alpha-fair rates: a primal-dual interior-point method on the link prices."""
