"""The search for a send-on-delta PI and its link."""
