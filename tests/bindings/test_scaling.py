import pytest
from hypothesis import given
from hypothesis import strategies as st

from quietloop import InputError
from quietloop.bindings.scaling import Scale, round_gain
from support import SECOND_ORDER, sod_loop


def test_a_scale_maps_its_ends_to_the_ends_of_the_count_range():
    scale = Scale(32, 212, bits=10)
    assert [scale.counts(x) for x in (-1e300, 32, 77, 212, 1e300)] == [0, 0, 256, 1023, 1023]
    assert scale.value(1023) == pytest.approx(212)


@given(st.floats(-6.92, 3.61), st.sampled_from([1, -1]))
def test_every_gain_in_the_stated_range_is_held_within_a_thousandth(exponent, sign):
    wanted = sign * 10**exponent
    gain, rounded = round_gain("kp", wanted, 1.0)
    assert gain.mantissa / 2**gain.shift == pytest.approx(wanted, rel=1e-3)
    assert rounded.value == pytest.approx(gain.value, rel=1e-12)


@pytest.mark.parametrize(
    ("gain", "cause"), [(4096, "too large"), (1e-9, "too small"), (1e-20, "too small")]
)
def test_a_gain_that_does_not_fit_is_refused_by_name(gain, cause):
    with pytest.raises(InputError, match=f"controller.ki = .* {cause}"):
        round_gain("controller.ki", gain, 1.0)


def fahrenheit(delta, bits=16):
    plant = SECOND_ORDER | {"operating_point": {"input": 0.0, "output": 70.0}}
    signals = {"measurement": [32.0, 212.0], "measurement_bits": bits}
    return sod_loop(plant, 1, 1, delta, 0.25, signals=signals, scenario={"setpoint": 72.0})


def test_delta_scales_as_a_difference_and_the_levels_as_values():
    config = fahrenheit(1.8).firmware.controller.sampler
    assert config.delta == round(65535 / 100)
    level = (40 + 0.25) * 1.8  # the one nearest the set-point
    off = (round((level - 32) / 180 * 65535) - config.start) % config.delta
    assert min(off, config.delta - off) <= 1


def test_rounding_past_one_percent_is_a_warning():
    assert not fahrenheit(1.8).firmware.warnings
    assert "controller.delta = 0.6 becomes 0.5279" in fahrenheit(0.6, bits=10).firmware.warnings[0]
