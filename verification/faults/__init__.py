"""What a node does when things go wrong, and what a relay does to a loop.

See docs/how-to/simulate-faults.md.
"""
