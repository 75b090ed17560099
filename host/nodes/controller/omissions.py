"""What a loop file says that only a whole node does, and so the user's own program must."""

from quietloop.verification.loops.loop import Loop


def not_carried(loop: Loop) -> list[str]:
    """Each is a key that the loop has, and what it stands for."""
    node = loop.node
    digital = loop.probe and loop.probe.is_digital
    found = {
        "signals.valid (the range check)": loop.valid,
        "signals.sensor's driver (reading the DS18B20)": digital,
        "controller.feedforward": loop.feedforward,
        "node.safe_output (going to it on a fault)": node.safe_output is not None,
        "node.return_time (the way back from a fault)": node.return_time,
        "node.stall_time (the check for a stall)": node.stall_time,
        "node.manual_time (the end of manual mode)": node.manual_time,
        "node.relay (time-proportioning)": node.relay,
        "node.cooling (the split into heating and cooling)": node.cooling,
        "node.min_move (the least move)": node.min_move,
        "node.setpoint_rate (the ramp)": node.setpoint_rate,
        "node.profile": node.profile,
        "the link between two nodes": loop.line or node.heartbeat or node.timeout,
        "[power] (the sensor's sleep)": loop.power or node.sleep != "idle",
    }
    return [what for what, is_there in found.items() if is_there]


def omissions(loop: Loop) -> list[str]:
    """As a sentence, or none."""
    if not (keys := not_carried(loop)):
        return []
    return [
        f"the controller alone does not carry {', '.join(keys)}. "
        "Your program must do the same, or else build with --role combined"
    ]
