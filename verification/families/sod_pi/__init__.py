"""The send-on-delta PI. See docs/theory/send-on-delta-pi.md."""
