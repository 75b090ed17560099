"""The figures of a run, gathered block by block, equal those of the whole trace."""

import numpy as np
import pytest

from quietloop import open_target, simulate
from quietloop.verification.loops import running
from quietloop.verification.loops.running import blocks_of
from support import SECOND_ORDER, sod_loop


@pytest.mark.parametrize("block", [97, 1 << 14])
def test_figures_do_not_depend_on_the_blocks(monkeypatch, block):
    monkeypatch.setattr(running, "BLOCK", block)
    scenario = {"duration": 90.0, "setpoint": [[1, 0.2], [15, -1.0]]}
    tables = {"scenario": scenario, "require": {"settling_band_percent": 10.0}}
    loop = sod_loop(SECOND_ORDER, 1.2, 1.6, tick=0.01, **tables)
    blocks = list(blocks_of(loop, open_target("c")))
    y = np.concatenate([b.y for b in blocks])
    fired = np.flatnonzero(np.concatenate([b.outputs[1] for b in blocks]))
    error = y - np.repeat([0, 0.2, -1.0], [100, 1400, 7500])

    result = simulate(loop)
    assert (result.ticks, result.events) == (9000, len(fired))
    assert result.min_inter_event == pytest.approx(np.diff(fired).min() * 0.01)
    assert result.iae == pytest.approx(np.abs(error).sum() * 0.01)
    up, down = result.steps
    assert result.overshoot_percent == up.overshoot_percent > down.overshoot_percent
    assert up.overshoot_percent == pytest.approx(100 * error[100:1500].max() / 0.2)
    assert down.overshoot_percent == pytest.approx(100 * error[1500:].min() / -1.2)
    assert down.settling_time == pytest.approx(
        (np.flatnonzero(abs(error) > 0.12)[-1] - 1499) * 0.01
    )
    assert abs(error[1150:1500]).max() > 0.02  # the small step is outside its band to the end
    assert up.settling_time is None and result.settling_time is None
    assert result.settled_amplitude == pytest.approx(np.ptp(y[5250:]))
    first = fired[-1 - 2 * result.cycle.periods]
    assert result.cycle.period == pytest.approx((fired[-1] - first) / result.cycle.periods * 0.01)
    assert result.cycle.amplitude == pytest.approx(np.ptp(y[first : fired[-1]]))
