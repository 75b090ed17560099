"""The errors that a user can put right. Anything else is a bug."""


class InputError(ValueError):
    """A file, key or argument is wrong. The message names it and the remedy."""


class TargetError(RuntimeError):
    """A target is missing, or stopped answering."""


class FirmwareError(RuntimeError):
    """The firmware refused a call, or broke its contract, such as by allocating in a step."""
