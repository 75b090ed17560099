"""The multirate PID, and the PID with a resonance filter."""
