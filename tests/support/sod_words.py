"""The rig's configuration words for the send-on-delta PI, as `ql_sod_pi_rig.c` reads them."""

from typing import NamedTuple


class Config(NamedTuple):
    on_control: int
    delta: int
    level: int
    kp_mantissa: int
    kp_shift: int
    ki_mantissa: int
    ki_shift: int
    output_min: int
    output_max: int
    output_start: int
