"""Hypothesis strategies for the configurations of the two PIDs."""

from hypothesis import strategies as st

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


def filtered_pid_configs() -> st.SearchStrategy[Config]:
    share = st.tuples(st.integers(0, 1 << 15) | st.integers(0, 1 << 11), st.just(16))
    modes = [joined(share, share, gains())] * 4
    pid = joined(st.just((1,) * 5), gains(), gains(), gains(), outputs(), st.tuples(counts()))
    return joined(gains(), gains(), outputs(), st.tuples(st.integers(0, 4)), *modes, pid)


CONFIGS = {"multirate_pid": multirate_pid_configs, "filtered_pid": filtered_pid_configs}
