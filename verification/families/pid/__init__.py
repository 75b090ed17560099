"""The multirate PID and the PID with a resonance filter, which are linear but for rounding."""
