"""The papers' experiments and the atlas, each rerun by one command."""
