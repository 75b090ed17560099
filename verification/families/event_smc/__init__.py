"""Event-triggered sliding mode."""
