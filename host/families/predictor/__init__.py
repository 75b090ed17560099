"""The predictor: its keys, terminal output and plots."""
