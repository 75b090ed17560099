"""The predictor: its model of the plant, and the bounds on its loop."""
