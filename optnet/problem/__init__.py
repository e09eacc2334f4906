"""Frozen, validated problem data: links, flows and strategy spaces."""
