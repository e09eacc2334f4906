"""Replays the certificates of the prover, with clauses, arithmetic and unit propagation of its own."""
