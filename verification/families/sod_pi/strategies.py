"""Hypothesis strategies for the configurations of the send-on-delta PI."""

from hypothesis import strategies as st

from quietloop.bindings.families.sod_pi import SHARE_ALL, SHARE_MIN
from quietloop.verification.conformance.strategies import (
    TOP,
    Config,
    counts,
    gains,
    joined,
    outputs,
)


def sod_pi_configs() -> st.SearchStrategy[Config]:
    delta = st.integers(1, 40) | st.integers(1, 4000) | st.integers(1, TOP)
    return joined(st.tuples(st.integers(0, 1), delta, counts()), gains(), gains(), outputs())


def sod_options_configs() -> st.SearchStrategy[Config]:
    sizes = st.builds(int.__rshift__, st.integers(SHARE_ALL // 2, SHARE_ALL), st.integers(0, 18))
    special = st.sampled_from([0, SHARE_MIN, 0x3FFF, SHARE_ALL // 2, SHARE_ALL - 1, SHARE_ALL])
    return joined(sod_pi_configs(), st.tuples(st.integers(0, 1), sizes | special))


CONFIGS = {"sod_pi": sod_pi_configs, "sod_options": sod_options_configs}
