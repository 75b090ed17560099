"""Hypothesis strategies for the predictor's configurations."""

from hypothesis import strategies as st

from quietloop.bindings.families.predictor import MOST_STRIDE_BITS, SLOTS
from quietloop.verification.conformance.strategies import TOP, Config, counts, joined, outputs

_NONE = st.just((0, 32, 0))
_EITHER = st.integers(0, 1)
_POSITIVE = st.just(0)
_BITS = st.sampled_from([16, 16, 8, 10]) | st.integers(1, 16)


def _factors(
    negative: st.SearchStrategy[int] = _EITHER, shifts: tuple[int, ...] = (16, 16, 24, 8, 32, 0)
) -> st.SearchStrategy[Config]:
    """Every size of gain, with the powers of two whose products land on exact halves."""
    sizes = st.builds(int.__rshift__, st.integers(1 << 15, TOP), st.integers(0, 15))
    special = st.sampled_from([0, 8, 1 << 7, 1 << 11, 1 << 15, TOP])
    return st.tuples(sizes | special, st.sampled_from(shifts), negative)


def _shares() -> st.SearchStrategy[Config]:
    return _factors(_POSITIVE, (16, 16, 24, 32))


@st.composite
def forecast_configs(draw: st.DrawFn) -> Config:
    sign, bits = st.just(draw(_EITHER)), draw(_BITS)
    leak, lag = _shares() | _NONE, _shares() | _NONE
    gains = draw(joined(leak, _factors(sign), lag, _factors(sign), _factors(_POSITIVE)))
    return (*gains, *(each >> (16 - bits) for each in draw(outputs())), bits)


def predictor_configs() -> st.SearchStrategy[Config]:
    delta = st.integers(1, 300) | st.integers(1, TOP)
    slots = st.integers(0, 4) | st.integers(0, SLOTS)
    stride_bits = st.integers(0, 2) | st.integers(0, MOST_STRIDE_BITS)
    sizes = st.tuples(delta, counts(), _BITS, slots, stride_bits)
    share, any_ = _shares() | _factors(), _factors()
    observer = joined(any_, share, any_, any_ | _NONE)
    return joined(forecast_configs(), sizes, observer, share, share, *[any_] * 4)


CONFIGS = {"predictor": predictor_configs}
