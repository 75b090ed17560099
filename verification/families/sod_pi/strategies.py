"""Hypothesis strategies for the configurations of the send-on-delta PI."""

from hypothesis import strategies as st

from quietloop.bindings.families.sod_pi import CENTRE, SHARE_ALL, SHARE_MIN
from quietloop.verification.conformance.strategies import (
    TOP,
    Config,
    counts,
    gains,
    joined,
    outputs,
)


def _deltas() -> st.SearchStrategy[int]:
    return st.integers(1, 40) | st.integers(1, 4000) | st.integers(1, TOP)


def _shares() -> st.SearchStrategy[int]:
    sizes = st.builds(int.__rshift__, st.integers(SHARE_ALL // 2, SHARE_ALL), st.integers(0, 18))
    special = st.sampled_from([0, SHARE_MIN, 0x3FFF, SHARE_ALL // 2, SHARE_ALL - 1, SHARE_ALL])
    return sizes | special


def sod_pi_configs() -> st.SearchStrategy[Config]:
    return joined(st.tuples(st.integers(0, 1), _deltas(), counts()), gains(), gains(), outputs())


def sod_options_configs() -> st.SearchStrategy[Config]:
    return joined(sod_pi_configs(), st.tuples(st.integers(0, 1), _shares()))


def sod_follow_configs() -> st.SearchStrategy[Config]:
    sampler = st.tuples(_deltas(), st.just(CENTRE) | counts())
    return joined(sampler, gains(), gains(), outputs(), st.tuples(st.just(0) | _shares()))


CONFIGS = {
    "sod_pi": sod_pi_configs,
    "sod_options": sod_options_configs,
    "sod_follow": sod_follow_configs,
}
