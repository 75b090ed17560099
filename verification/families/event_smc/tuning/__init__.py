"""The search for a sliding-mode controller."""
