"""Proofs that hold for every plant of a set. docs/theory/robust-bounds.md outlines them."""
