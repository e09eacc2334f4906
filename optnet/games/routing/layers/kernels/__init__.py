"""The loops of the first-order solver."""
