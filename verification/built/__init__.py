"""What `build` writes, run as whole nodes and held to the verified run and to the loop file."""
