"""`autotune`: an experiment on a running node, and the model that it gives."""
