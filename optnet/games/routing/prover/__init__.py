"""A prover that lists no paths: boxes of levels outside, one incremental SAT model of routes and cuts inside."""
