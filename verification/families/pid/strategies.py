"""Hypothesis strategies for the configurations of the three PIDs."""

from hypothesis import strategies as st

from quietloop.bindings.scaling import MANTISSA_MAX
from quietloop.verification.conformance.strategies import (
    TOP,
    Config,
    counts,
    gains,
    joined,
    outputs,
)


def multirate_pid_configs() -> st.SearchStrategy[Config]:
    period = st.integers(1, 4) | st.integers(1, 12)
    smoothing = st.just(0) | st.integers(1, TOP)
    return joined(
        st.tuples(*[period] * 5), gains(), gains(), gains(), outputs(), st.tuples(smoothing)
    )


def _at_one_rate() -> st.SearchStrategy[Config]:
    return joined(st.just((1,) * 5), gains(), gains(), gains(), outputs(), st.tuples(counts()))


def plain_pid_configs() -> st.SearchStrategy[Config]:
    at_rest = st.integers(-TOP, TOP) | st.integers(-MANTISSA_MAX, MANTISSA_MAX)
    return joined(_at_one_rate(), gains(), st.tuples(at_rest))


def filtered_pid_configs() -> st.SearchStrategy[Config]:
    share = st.tuples(st.integers(0, 1 << 15) | st.integers(0, 1 << 11), st.just(16))
    modes = [joined(share, share, gains())] * 4
    return joined(gains(), gains(), outputs(), st.tuples(st.integers(0, 4)), *modes, _at_one_rate())


CONFIGS = {
    "plain_pid": plain_pid_configs,
    "multirate_pid": multirate_pid_configs,
    "filtered_pid": filtered_pid_configs,
}
