"""The errors that a user can put right. Anything else is a bug. None of them shows a key."""

import re

HIDDEN = "<a key, not shown>"
_KEY_SHAPES = re.compile(
    r"""
    # As in a key file, give or take a few digits lost or gained in pasting. A part of a longer
    # path is no key, and neither is a long decimal number.
      (?<![\w/]) (?:0x)? (?:\d{32} | (?=\d*[a-f])[0-9a-f]{24,39}) (?![\w/]|\.\w)
    # Byte by byte, as in C, in Python or in a dump.
    | (?:\\+x[0-9a-f]{2}){16} | (?:0x[0-9a-f]{2}u?,\s*){15}0x[0-9a-f]{2}
    | (?<!\w) (?=[\d :-]{0,46}[a-f]) (?:[0-9a-f]{2}[ :-]){15}[0-9a-f]{2} (?!\w)
    # As an axis of a sweep.
    | (?<=node\.key=)\S+
    # A broker's user and password, in its URL.
    | (?: (?<=mqtt://) | (?<=mqtts://) ) [^\s/:]*:.* (?=@)
    """,
    re.IGNORECASE | re.VERBOSE,
)


def without_keys(text: str) -> str:
    """Whoever shortens a user's text calls this first, since half a key has no shape."""
    return _KEY_SHAPES.sub(HIDDEN, text)


class _Discreet(Exception):  # noqa: N818 - it is never raised
    def __init__(self, *args: object) -> None:
        super().__init__(*(without_keys(arg) if isinstance(arg, str) else arg for arg in args))


class InputError(_Discreet, ValueError):
    """A file, key or argument is wrong. The message names it and the remedy."""


class TargetError(_Discreet, RuntimeError):
    """A target is missing, or stopped answering."""


class FirmwareError(_Discreet, RuntimeError):
    """The firmware refused a call, or broke its contract, such as by allocating in a step."""
