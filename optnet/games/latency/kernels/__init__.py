"""The loops of the latency engine."""
