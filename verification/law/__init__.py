"""The firmware against the control law as the loop file writes it.

docs/reference/checks.md explains it.

Nothing here reads the firmware's configuration, or calls the code that rounds it. Only the
tolerance for a plant of equations is borrowed, from the integer model's proved error.

Each gain may be rounded by 0.1 %. For a time constant, that is on the share that its filter moves
in one step. A resonant peak's frequency and width are allowed 0.2 % and its weight 0.4 %, as each
is made of several rounded gains. Rounding is allowed these counts:

- PI: 1 of the output, a half each for P and the integral. PID: a half for each of P, I and D.
- Delta: a half. Events are then held exactly to that whole number.
- Smoothing: 0.5025 of the measurement, which for a control sampler goes through kp and ki.
- Derivative filter: 1 of the error, through D's gain, until the filter closes on a still error.
- Resonance filter: the PID's rounding and 1.5 for each reading of a resonator, through the L1 norm,
  and then a half for each term. Between PID and filter, a count is the span of the output's limits
  over 32767 |direct|. If only the filter integrates, it is at most what the PID makes of a step of
  one count.
- Feedforward: 1 of the output, 16 bits of the reading, and 0.1 % each for the gain and the lag.
- Sliding-mode law: a half for the bias and for each term, each gain's last bit, the table's error,
  and what sigma's rounding does to the reaching term. A count of sigma is a quarter of the largest
  weight times its state's count, or the boundary layer over 60000 if that is more.
- Trigger: half a unit for each state, and a half for the threshold, or 1.5 if it decays. For
  `tracking`, 1.5 and the slope's rounding stand for the states. The unit is the smaller of the
  finest state's count and a 200th of the floor, but at least a 16383rd of the first threshold.
- Predictor: half a fine unit for each signal, times its gain, and half of the last bit of each gain
  and product, in each tick.

A parameter written as 0 is not measured, but the "follows" checks still hold the firmware to it.
Only ratios of the surface's weights show, so the heaviest is taken as written. So is
`filter.direct`, whose faults show in the other gains. `model_gain` is the size of the equivalent
control over the written one, and should be 1.

The written law has no anti-windup, so a closed-loop run is judged between visits to a limit, and a
filtered PID's until its first visit.
"""

from collections.abc import Iterator

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.law.feedforward import feedforward_check
from quietloop.verification.law.limits import limits_check
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.loop import Loop


def checks(loop: Loop, target: CTarget) -> Iterator[Check]:
    """For a loop with no noise and a perfect link. `target` is started afresh several times."""
    yield from loop.jobs.law(loop, target)
    real = loop.as_built
    if isinstance(real, LinearLoop) and real.feedforward:
        yield feedforward_check(real, real.feedforward, target)
    if loop.written_limits:
        yield limits_check(loop, loop.written_limits, target)
