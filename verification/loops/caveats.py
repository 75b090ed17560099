"""What a loop's link, noise, relay, cooler or least move does to its predictions, in words."""

from quietloop.bindings.simulation.network import frame_seconds
from quietloop.verification.loops.loop import Loop, linearised
from quietloop.verification.loops.traffic import Traffic


def caveat(loop: Loop) -> str | None:
    network = loop.network
    if key := loop.node.moving_key:
        steps = "one step to its furthest value" if loop.node.profile else "steps in its place"
        return (
            f"{key} voids the predicted cycles and bounds, so those are for a run with {steps}. "
            "Only [require] judges the run in which the set-point moves"
        )
    if loop.node.cooling:
        return (
            "the predicted cycles, margins and bounds are for one smooth, linear actuator. They "
            "do not cover the dead zone, a changeover, a relay's ripple or a cooler that is not as "
            "strong as stated, so they are checked on a run without those. Only [require] judges "
            "the run that heats and cools"
        )
    if loop.node.relay:
        return (
            "a relay's ripple voids the predicted cycles and bounds, so those are checked on a "
            "run with a smooth output. Only [require] judges the run that switches"
        )
    if loop.measured:
        return (
            "the predicted cycles and the bounds leave [disturbance] out, so they are checked on "
            "a run without it, and only [require] judges the real runs. Stability and margins "
            "hold, since a feedforward is outside the loop"
        )
    if loop.loads:
        return (
            "loads void the predicted cycles, so those are checked on a run without them. The "
            "real runs are judged by [require], and by the bounds that cover them"
        )
    if loop.node.min_move:
        return (
            "node.min_move voids the predicted cycles and margins, so those are checked on a run "
            "without it. The real runs are judged by [require], and by the bounds that cover them"
        )
    if loop.is_random:
        cause = "noise voids"
        if network and (network.loss or network.jitter):
            cause = "noise, loss and jitter void" if loop.noise else "loss and jitter void"
        if network and network.drift:
            alone = not (loop.noise or network.loss or network.jitter)
            cause = "drifting clocks void" if alone else f"like drifting clocks, {cause}"
        return (
            f"{cause} the predicted cycles and margins, so those are checked on an ideal run. "
            "The real runs are judged by [require], and by the bounds that cover them"
        )
    if loop.probe:
        return (
            "the sensor's uneven counts void the predicted cycles and margins, so those are "
            "checked on an ideal run. The real runs are judged by [require], and by the bounds "
            "that cover them"
        )
    if network and network.frame_ticks > 1:
        return (
            "a frame takes more than a tick, so it may have to wait for the line, which the "
            "predictions leave out. Only [require] judges this link"
        )
    if network and network.delay and not loop.jobs.with_latency(loop, network.delay):
        return "this analysis has no dead time, so latency voids its bounds and its band"
    if linearised(loop) is not loop:
        return "the predictions are for the linearised plant. Only [require] judges the real one"
    return None


def overflow(loop: Loop, traffic: Traffic) -> str:
    """Why frames overflowed, and what to do about it."""
    tick = loop.node.seconds(loop.tick, loop.time_unit)
    frame, frames = frame_seconds(loop.node, loop.frame_values, tick), traffic.packets
    remedy = "Raise node.baud, or send" if loop.node.link == "uart" else "Send"
    return (
        f"the link cannot carry this loop: a frame takes {frame * 1e3:.3g} ms, which is "
        f"{loop.frame_ticks:.3g} ticks, and {traffic.overflowed} of {frames} frames found no "
        f"room on the line. {remedy} less often"
    )
