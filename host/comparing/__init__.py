"""`compare`: a loop against the best periodic PI, and against each family at its best."""
