"""The compiled Erlang B formula."""
