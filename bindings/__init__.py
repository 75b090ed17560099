"""Reaching firmware: engineering units to integers, and one interface over every target."""
