"""`signals.sensor`: a probe, its converter, and the table with which a node linearises them."""
