"""Priority classes: each is allocated in turn, while the earlier ones keep their rates."""
