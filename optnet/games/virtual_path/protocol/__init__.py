"""Users and a controller that exchange datagrams."""
