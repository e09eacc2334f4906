"""Rechecks a result of the latency game, with none of its engine, kernels or models."""
