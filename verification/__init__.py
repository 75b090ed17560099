"""What must be true: predictions, closed-loop runs and the checks that compare them."""
