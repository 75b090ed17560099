"""A loop whose set-point ramps or follows a profile: what is predicted of that, and checked."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis import ramps
from quietloop.verification.analysis.ramps import Inverse, RampOutlook
from quietloop.verification.control import FAR
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.loop import Loop, analysed, controller_alone
from quietloop.verification.loops.run import Block, Run
from quietloop.verification.loops.running import run_once


def outlooks(loop: Loop) -> list[RampOutlook]:
    """One for each ramp of the scenario, from the parameters as written."""
    ideal = analysed(loop)
    if not (loop.moves and isinstance(ideal, LinearLoop)):
        return []
    plants = [ideal.inverse]
    plants += [
        Inverse.of([off.of(each) for each in ideal.paths]) for off in loop.uncertainty.corners
    ]
    stops = [*(each.start for each in loop.moves[1:]), math.inf]
    return [
        ramps.outlook(move, stop, plants, ideal.ranges.output, ideal.trailing_time)
        for move, stop in zip(loop.moves, stops, strict=True)
        if move.rate and move.start < loop.tracked_until
    ]


def ideal_but_moving(loop: Loop) -> Loop:
    """The loop that predictions are about, with the real one's set-point."""
    ideal = analysed(loop)
    if not (loop.moves and isinstance(loop, LinearLoop) and isinstance(ideal, LinearLoop)):
        return ideal
    node = controller_alone(loop).node.moving_as(loop.node)
    return replace(ideal, node=node, setpoint=loop.setpoint, given_duration=loop.duration)


def moves_as_written(loop: Loop, target: CTarget) -> Iterator[Check]:
    """The node's set-point against the straight lines of the loop file.

    Each end of a line is rounded to a count and to a tick, and the set-point to a count. Each move
    that starts where another ended, or was cut short, may inherit as much again."""
    if not loop.moves:
        return
    ideal, worst = ideal_but_moving(loop), 0.0
    jumps = [each.start / loop.tick for each in loop.moves[1:] if not each.rate]

    def compare(block: Block) -> None:
        nonlocal worst
        ticks = block.start + np.arange(len(block.y))
        apart = np.abs(block.aim - ramps.path(ideal.moves, ticks * loop.tick))
        for at in jumps:
            apart[np.abs(ticks - at) <= 1] = 0.0
        worst = max(worst, float(apart.max()))

    run_once(ideal, target.twin(), [compare])
    rate = loop.node.setpoint_rate
    fastest = rate or max(abs(each.rate) for each in loop.moves)
    allowed = (1.5 * loop.ports.sensors[0].step + fastest * loop.tick) * (2 if rate else 1)
    reason = "the node's set-point is further from the loop file's than rounding explains"
    check = checks.at_most("set-point as written", allowed, worst, reason)
    yield check.titled("The set-point moves as written")


def keeps_up(loop: Loop, run: Run) -> Iterator[Check]:
    """For a profile with no limit of its own. To fall behind a rate only makes it a step."""
    if loop.node.profile and run.tracking and loop.require.max_tracking_error is None:
        sensor = loop.ports.sensors[0]
        reason = (
            "with all that it has, the actuator falls this far behind node.profile. `analyze` "
            "shows which ramp is too steep. Make that gentler, or state require.max_tracking_error"
        )
        most = FAR * (sensor.high - sensor.low)
        check = checks.at_most("keeps up", most, run.tracking.at_full_drive, reason)
        yield check.titled("The actuator keeps up with the profile")
