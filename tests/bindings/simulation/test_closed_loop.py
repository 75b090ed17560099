import tracemalloc

import control
import numpy as np
import pytest

from quietloop import open_target, simulate
from quietloop.verification.loops.running import blocks_of, traces_of
from support import INTEGRATOR, sod_loop


@pytest.mark.parametrize("delay", [0.0, 0.03, 0.3, 0.37])
def test_the_plant_in_c_follows_python_control_on_a_finer_grid(delay):
    num, den, tick, finer = [-0.5, 2.0], [1.0, 1.2, 2.0], 0.1, 10
    scenario = {"duration": 20.0, "setpoint": 0.5, "disturbance": [[9.0, 0.2]]}
    loop = sod_loop(
        {"num": num, "den": den, "delay": delay}, 0.3, 0.4, tick=tick, scenario=scenario
    )
    blocks = [traces_of(loop, block) for block in blocks_of(loop, open_target("c"))]
    y, u, d = (
        np.concatenate([b[key] for b in blocks]) for key in ("output", "control", "disturbance")
    )
    held = np.repeat(u + d - loop.rounded_plant.rest[0], finer)
    late = np.append(np.zeros(round(delay / tick * finer)), held)[: len(held)]
    expected = control.forced_response(
        control.c2d(control.ss(control.tf(num, den)), tick / finer), U=late
    )
    assert np.ptp(y) > 0.4
    assert y == pytest.approx(expected.outputs[::finer], abs=1e-10)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_length_of_a_run():
    def peak(duration):
        loop = sod_loop(INTEGRATOR, 1.2, 1.0, tick=0.05, scenario={"duration": duration})
        tracemalloc.start()
        simulate(loop)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(400_000.0) < 1.1 * peak(40_000.0)
