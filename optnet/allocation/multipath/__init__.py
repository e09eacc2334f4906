"""The native engine for flows that split: a proximal method on the link prices, with paths priced in."""
