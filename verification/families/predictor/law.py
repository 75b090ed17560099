"""The predictor against its law."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quietloop.bindings.target import Node
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.families.predictor.bounds import miss_of, rounding_of
from quietloop.verification.families.predictor.loop import PredictorLoop
from quietloop.verification.families.predictor.written import Equation, WrittenLaw
from quietloop.verification.law.counts import Converter
from quietloop.verification.law.fit import CLOSED_LOOP, MOST_TICKS, OPEN_LOOP, events_check, worst
from quietloop.verification.law.replay import closed_loop
from quietloop.verification.loops.checks import Check, worst_of_each_name

_SIZES, _STEPS, _LEAST_TICKS = 8, 4, 64  # of the test inputs, in each size, and in each step


def checks(loop: PredictorLoop, target: CTarget) -> Iterator[Check]:
    given = {OPEN_LOOP: _test_inputs(loop), CLOSED_LOOP: closed_loop(loop, target).inputs}
    laws = {name: _on(inputs, loop, target) for name, inputs in given.items()}
    for name, law in laws.items():
        equations = (*law.start(loop.plant.rest), *law.equations())
        found = ((each, _holds(name, each)) for each in equations)
        yield from (check for _, check in worst_of_each_name(found))
    yield events_check(sum(law.wrong_events for law in laws.values()))


def _test_inputs(loop: PredictorLoop) -> Floats:
    """Steps of the set-point and a restless measurement, from half of delta to half of the range.
    The small ones leave the states clear of their ends, and the large ones take them there."""
    sensor, draw = loop.signals.measurement, np.random.default_rng(0)
    ticks = min(max(miss_of(loop).gains.delay, _LEAST_TICKS), MOST_TICKS // (_SIZES * _STEPS))
    sizes = np.geomspace(loop.controller.delta / sensor.step / 2, sensor.top / 2, _SIZES)
    size = sizes.repeat(_STEPS)
    setpoints = (size * draw.uniform(-1, 1, len(size))).repeat(ticks)
    measurements = setpoints + size.repeat(ticks) * draw.uniform(-1, 1, len(setpoints))
    inputs = sensor.counts(loop.plant.rest[1]) + np.array([setpoints, measurements])
    return np.asarray(np.clip(np.rint(inputs), 0, sensor.top))


def _on(inputs: Floats, loop: PredictorLoop, target: CTarget) -> WrittenLaw:
    rig, signals = loop.firmware.rig, loop.signals
    Node(target, loop.firmware)
    records = target.apply(rig.steps(inputs.T.astype(np.int32)))
    words = zip((*rig.inputs, *rig.columns), (*inputs, *records.T), strict=True)
    return WrittenLaw(
        rounding_of(loop),
        Converter.of(signals.measurement),
        Converter.of(signals.output, signals.output_limits),
        {name: row.astype(float) for name, row in words if not name.startswith("state.line")},
    )


def _holds(name: str, equation: Equation) -> Check:
    what, observed, expected = equation
    allowed = np.broadcast_to(expected.doubt, observed.shape)
    known = np.isfinite(allowed)
    check = worst(name, np.abs(observed - expected.value)[known], allowed[known])
    if check.status != "fail":
        return check
    reason = (
        f"the {what} is further from the law in the loop file than one tick's rounding explains. "
        "The figures are in fine units"
    )
    return replace(check, reason=reason)
