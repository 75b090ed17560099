"""Proofs that hold for every plant of a set. docs/robust-bounds.md derives them."""
