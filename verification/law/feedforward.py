"""The node against `controller.feedforward` as it is written.

With no error the integrator stands still, so the output is its first value plus the written term,
cut off at the limits. The disturbance goes to both ends of its range and back, so a node that
forgets what a limit has cut off fails too.
"""

import math
from dataclasses import replace

import numpy as np

from quietloop.bindings.rig import Words
from quietloop.bindings.simulation.closed_loop import LinearClosedLoop
from quietloop.bindings.simulation.nodes import NodesTarget
from quietloop.bindings.spec.feedforward import Feedforward
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.multirate.model import MultiratePid
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.loops.checks import Check, at_most
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.loop import Loop, controller_alone
from quietloop.verification.loops.measured import PathRun

_FEWEST_TICKS, _MOST_TICKS = 200, 50_000  # at each value of the disturbance
_ROUNDING = 0.002  # of the term: 0.1 % each for the gain and the lag


def written_term(written: Feedforward, counts: Floats, tick: float) -> Floats:
    """For these readings, from the first of them, in the output's unit."""
    away = (counts - counts[0]) * written.probe.step
    if written.lag:  # a reading acts on the tick that takes it
        lag = PathRun(LinearPlant.transfer([1], [written.lag, 1]), tick)
        away = lag.run(np.append(away, 0))[1:]
    return np.asarray(written.gain * away)


def creeping(written: Feedforward, goals: Floats) -> Floats:
    """The counts that follow these as fast as `disturbance.max_step` lets them."""
    if not written.max_step:
        return goals
    most, counts = max(math.floor(written.max_step / written.probe.step), 1), [goals[0]]
    for goal in goals[1:].tolist():
        counts.append(min(max(goal, counts[-1] - most), counts[-1] + most))
    return np.array(counts)


def believed_counts(written: Feedforward) -> tuple[int, int]:
    """Two readings that are just inside `disturbance.valid`."""
    low, high = map(written.probe.counts, written.believed)
    return low + 1, high - 1


def ticks_held(loop: Loop) -> int:
    """From one new output to the next."""
    pid = getattr(loop, "controller", None)
    is_multirate = isinstance(pid, MultiratePid)
    return round(pid.metaperiod / pid.rates.output / loop.tick) if pid and is_multirate else 1


def feedforward_check(loop: LinearLoop, written: Feedforward, target: CTarget) -> Check:
    rest, (low, high) = written.probe.counts(written.rest), believed_counts(written)
    held, limits = ticks_held(loop), loop.signals.limits
    ticks = min(max(math.ceil(5 * written.lag / loop.tick), _FEWEST_TICKS, 3 * held), _MOST_TICKS)
    goals = [
        rest,
        *(rest + (end - rest) // part for part in (16, 4, 1) for end in (low, high)),
        rest,
    ]
    counts = creeping(written, np.repeat(np.array(goals, float), ticks))
    given = _with_no_error(loop, written, counts, target)[::held]
    term = written_term(written, counts, loop.tick)[::held] / limits.scale.step
    wanted = np.clip(given[0] + term, limits.lowest, limits.highest)
    # The lag's result is rounded to 16 bits, and the term to a count.
    of_reading = abs(written.gain) * written.probe.step / 2**written.unused_bits / limits.scale.step
    allowed = 1 + of_reading + _ROUNDING * min(np.abs(term).max(), limits.scale.top)
    reason = "the output does not follow controller.feedforward and feedforward_lag"
    step, miss = limits.scale.step, float(np.abs(given - wanted).max())
    check = at_most("law, feedforward", float(allowed * step), miss * step, reason)
    return check.titled("Feeds the disturbance forward as written")


def _with_no_error(
    loop: LinearLoop, written: Feedforward, counts: Floats, target: CTarget
) -> Words:
    """The controller's output, on a combined node whose measurement stands at its set-point."""
    node = replace(controller_alone(loop).node_config, feedforward=loop.node_config.feedforward)
    names, sensor, rest = loop.firmware.rig.outputs, loop.signals.measurement, loop.plant.rest
    deaf = (np.zeros((1, 1)), np.zeros(1), np.zeros(1), np.zeros(1), 0)

    def run(reading: int, readings: Floats) -> Words:
        nodes = NodesTarget(target, node, None, watched=True)
        closed = LinearClosedLoop(nodes, loop.firmware, loop.signals, rest, [deaf])
        added = np.full(len(readings), sensor.value(reading) - rest[1])
        closed.disturb(added, (readings * 2**written.unused_bits).astype(np.uint16))
        return closed.run(len(readings), reading, 0.0)[2]

    reading = sensor.counts(rest[1])
    if "level" in names and not loop.firmware.stages(False).controller_senses:
        reading = int(run(reading, counts[:1])[names.index("level"), 0])
    return np.asarray(run(reading, counts)[names.index("command") if "command" in names else 0])
