"""The model that autotune makes of an experiment."""

from functools import partial

import numpy as np
import pytest

from quietloop.autotuning import model
from quietloop.verification.analysis.plants.identification import fit

GAIN, LAG, DELAY, TICK = 0.7, 20.0, 2.0, 0.1


def test_a_second_lag_too_short_to_show_does_not_blow_up_the_dead_time(monkeypatch):
    """Rows are 0.8 s apart, so a fit with two lags cannot tell its second from dead time."""
    time = np.arange(0, 200, 0.8)
    steps = {8.0: 30.0, 88.0: -30.0, 128.0: 20.0}
    u = sum(size * (time >= at - 1e-9) for at, size in steps.items())
    y = 20 + sum(
        -GAIN * size * np.expm1(-np.maximum(time - at - DELAY, 0) / LAG)
        for at, size in steps.items()
    )
    y = np.round(y, 1)
    two_lags = partial(fit, model="second-order")
    assert two_lags(time, u, y).uncertainty["delay"] > 10 * DELAY
    monkeypatch.setattr(model, "_with_all_that_shows", two_lags)
    found = model.model_of(time, u, y, TICK, 0.0)
    assert found.findings.best.delay == pytest.approx(DELAY, abs=TICK) and found.is_good_enough
