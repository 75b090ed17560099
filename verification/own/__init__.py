"""Verifying a user's own controller in the place of the firmware.

See docs/how-to/check-your-own-pid.md.
"""

from quietloop.verification.own.verifying import rerun, verify

__all__ = ["rerun", "verify"]
