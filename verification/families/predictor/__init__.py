"""The predictor: its loop, predictions, checks, law and tuning."""
