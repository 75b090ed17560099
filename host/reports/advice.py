"""What to try when a check fails. A check's own reason says what happened in this run."""

from fnmatch import fnmatchcase

_TUNE = "`quietloop tune LOOP`"
_PLOT = "`quietloop simulate LOOP --plot run.png`"
_OUR_FAULT = "the fault is in quietloop, so please report it with the loop file."
_NOT_YOUR_FILE = (
    "No loop file should cause this. If you changed the firmware's sources, undo that. If not, "
    + _OUR_FAULT
)
_BREAKS_A_PROOF = (
    f"The run broke what the analysis predicts. Look at it with {_PLOT}. If a signal is at a "
    "limit, or the run has not settled, widen that range or lengthen scenario.duration. If not, "
    + _OUR_FAULT
)

_LIMITS = {
    "require.max_error": f"Run {_TUNE} to search for settings that meet it. By hand, lower "
    "controller.delta if the loop has one, or else raise the gains. Or loosen the limit.",
    "require.max_amplitude": f"Run {_TUNE} to search for settings that meet it. By hand, lower "
    "the gains, controller.delta or a relay's window. Or loosen the limit.",
    "require.max_mean_error": "Run `quietloop compare LOOP` to see what error each packet rate "
    f"buys, and {_TUNE} to choose the settings. Or loosen the limit.",
    "require.max_tracking_error": "Run `quietloop analyze LOOP` to see which ramp is too steep, "
    f"and make it gentler. If none is, run {_TUNE} or loosen the limit.",
    "require.min_inter_event": "Raise the threshold for sending (controller.delta), smooth a "
    f"noisy reading, or make the set-point's steps smaller. {_TUNE} searches for you.",
    "require.max_event_rate": "Raise the threshold for sending (controller.delta), or smooth a "
    f"noisy reading. {_TUNE} searches for you.",
    "require.max_packets_per_hour": "Raise the threshold for sending (controller.delta), or "
    "lengthen node.heartbeat. `quietloop compare LOOP` shows what that costs in error.",
    "require.max_overshoot_percent": f"Run {_TUNE}. By hand, lower controller.ki, or ramp the "
    "set-point with node.setpoint_rate. An ordinary PID also has controller.setpoint_weight.",
    "require.max_settling_time": f"Run {_TUNE}. By hand, raise the gains if the loop creeps, "
    "and lower them if it rings. If it keeps swinging, widen require.settling_band_percent.",
    "require.min_settling_gain_percent": f"Run {_TUNE} to search for quicker gains, or ask for "
    "less of a speed-up.",
    "require.max_pole_growth_percent": "The slowest pole is usually the integral's, so raise "
    f"controller.ki, or run {_TUNE}.",
    "require.unit_gain": "Give controller.ki a value other than 0.",
    "require.m??_*_margin_*": f"Lower the gains or shorten the tick, or run {_TUNE}.",
    "require.max_peak_sensitivity": f"Lower the gains or shorten the tick, or run {_TUNE}.",
    "require.max_moves_per_day": "Let the actuator ignore small changes, with node.min_move or a "
    f"longer relay window. {_TUNE} chooses node.min_move for you.",
    "require.min_battery_days": "Run `quietloop analyze LOOP` to see where the charge goes, and "
    "cut the largest part. Or fit a larger battery, and raise power.battery_mah.",
}

_THE_LOOP = {
    "linear loop": "Check that the gains have the sign of the plant's gain. Then lower them, or "
    f"run {_TUNE} to find stable ones.",
    "in control": "Check that the gains have the sign of the plant's gain, and that the actuator "
    f"can reach the set-point. Then run {_TUNE}.",
    "stretches judged": "Lengthen scenario.duration, or leave it out so that it is chosen for you.",
    "settles": f"Look at the run with {_PLOT}. If it is still on its way, lengthen "
    "scenario.duration. If it swings or sits at a limit, lower the gains or widen signals.output.",
    "ticks at a limit|share at a limit|set-points in reach": f"Look at the run with {_PLOT}. If "
    "the output sits at a limit, choose a set-point that the actuator can hold, or widen "
    "signals.output. If it swings between its limits, lower the gains. If the reading is at a "
    "limit, widen signals.measurement.",
    "keeps up": "Give the steepest ramp of node.profile more time, or use a stronger actuator.",
    "the plant alone": "Remove min_settling_gain_percent and max_pole_growth_percent from "
    "[require], and state max_settling_time in their place.",
    "motion on the surface": f"Choose other weights in controller.surface, or run {_TUNE}.",
    "ticks outside the box": "Widen controller.box to hold the whole run, or start nearer to the "
    "set-point.",
}

_THE_LINK_AND_FAULTS = {
    "link capacity": "Use a faster link (node.baud), a longer tick, or a larger threshold for "
    "sending.",
    "link timeouts|no timeout, *": "Make node.timeout several times node.heartbeat, so that a few "
    "lost frames in a row do no harm.",
    "false trips|no stall, *": "Widen signals.valid if the reading left it, or lengthen "
    "node.stall_time if the plant is only slow.",
    "time to safe, *|time at a limit, *": "Give the node the protection that notices this fault: "
    "signals.valid for a broken probe, node.stall_time for a stuck one, and node.timeout for a "
    "dead link. `quietloop simulate LOOP` shows what each fault did.",
    "time to recover, *": "Run `quietloop simulate LOOP` to see what keeps the output safe. Then "
    "widen signals.valid, or choose a node.safe_output that keeps the plant inside it.",
    "in control, with faults": "Shorten node.return_time, or bring node.safe_output nearer to the "
    "output that holds the set-point.",
}

_THE_FIRMWARE = {
    "period|amplitude|* bound|* follows the model|* under *|*stable * the gain margin|sigma, *"
    "|state between events|stale ticks": _BREAKS_A_PROOF,
    "gain margin, two methods": f"Do not rely on the gain margin of this loop: {_OUR_FAULT}",
    "law.*|law, *|set-point as written|smallest move|bump on return|stall latches|relay *|both on"
    "|changeover|dead zone|* min_*|* starts|* mean": _NOT_YOUR_FILE,
    "same bits, *": "If the target is your own port, write `quietloop vectors LOOP --out "
    "vectors.json` and step through the first row that differs. If it is a board, flash the test "
    f"image again. Otherwise {_OUR_FAULT}",
    "built, pair": "Build the sensor and the actuator again from one loop file.",
    "built, *": "If you edited the built files, or the loop file has changed since, run "
    f"`quietloop build` again. If not, {_OUR_FAULT}",
}

_OWN_CODE = {
    "law.sends|law.levels|law.delta": "Make your code send when the loop file's controller.delta "
    "and controller.offset say, or change those keys to what your code does.",
    "law.*": "Give your code and the loop file the same value. Check its units too: the file's ki "
    "and kd are for one unit of time, and not for one tick.",
    "law, *": "Compare your code with the loop file's [controller]: the sign of the error, the "
    "sample time, the units, and any filter, deadband or rate limit that the file does not have.",
    "wind-up": "Add anti-windup: clamp the integral to the output's range on every tick.",
    "output limits": "Clamp your code's output to signals.output_limits.",
    "settles|period|amplitude|* bound": "Mend any failed check of the control law first, since "
    "the predictions are for the law as written. Then add --report report.html to see the run.",
    "require.*|linear loop|in control": f"Mend any failed check of the control law first. Then run "
    f"{_TUNE} with --keep-kind, and copy its gains into both your code and the loop file. Leave "
    "out derivative_filter and setpoint_weight if your code has none, as Arduino's PID has none.",
}

_VARIANTS = (", as it runs", ", after faults", ", a tick late", ", with noise", ", sharp")
"""The same check, made on another run."""


def plain_name(name: str) -> str:
    for variant in _VARIANTS:
        name = name.removesuffix(variant)
    return name


def advice(name: str, is_own_code: bool = False) -> str | None:
    """By the first pattern that fits the check's name. A key has several, with | between them."""
    name = plain_name(name)
    ours = _LIMITS | _THE_LOOP | _THE_LINK_AND_FAULTS | _THE_FIRMWARE
    first, second = (_OWN_CODE, ours) if is_own_code else (ours, _OWN_CODE)
    for patterns, text in (*first.items(), *second.items()):
        if any(fnmatchcase(name, pattern) for pattern in patterns.split("|")):
            return text
    return None
