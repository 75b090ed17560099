"""The send-on-delta PI. See docs/sod-pi.md."""
