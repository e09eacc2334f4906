"""The latency game: selfish routing with delay."""
