"""Random and constructed instances."""
