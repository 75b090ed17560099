"""Packets against mean error: scoring a loop quickly, and searching any family for the best."""
