"""A tick far below the loop's time scales costs no more memory than a moderate one."""

import tracemalloc

import pytest

import quietloop
from support import example_with


@pytest.mark.slow
def test_a_very_fine_tick_takes_little_memory_and_gives_the_same_bounds():
    """At 0.01 s the responses have a sample for each tick. The longer step is a little
    shorter than that. A bound on a gap is in whole steps, and allows one at each end.
    The signal moves at most delta / 29 in a second."""
    exact = quietloop.analyze(example_with("acurex", controller={"tick": 0.01})).on_levels
    loop = example_with("acurex", controller={"tick": 1e-4})
    tracemalloc.start()
    try:
        fine = quietloop.analyze(loop).on_levels
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 150e6  # a sample for each tick takes 900 MB
    assert fine.levels == exact.levels == 2
    assert fine.inter_event_bound == pytest.approx(exact.inter_event_bound, abs=3 * 0.01)
    assert fine.amplitude_bound == pytest.approx(exact.amplitude_bound, abs=2 * 0.01 * 0.5 / 29)
