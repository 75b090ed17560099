"""What a node finds wrong, and reports."""

from enum import IntFlag


class Fault(IntFlag):
    """The QL_FAULT_ bits of `ql_core.h`. All but STORAGE make the output the safe one."""

    RANGE = 1
    READ = 2
    STALL = 4
    LINK = 8
    WAITING = 16
    STORAGE = 32
    MISMATCH = 64
