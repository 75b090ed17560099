"""`set`: change a running node's set-point or mode, and read the change back."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from quietloop.bindings.errors import FirmwareError, InputError
from quietloop.bindings.frames import (
    MOST_MANUAL_TICKS,
    Action,
    Command,
    Flag,
    Outcome,
    Profile,
    Status,
)
from quietloop.bindings.scaling import Scale
from quietloop.nodes.operating.built import BuiltNode, built_node
from quietloop.nodes.operating.readings import FAULTS, Reading, in_units, reading_of
from quietloop.nodes.operating.session import PATIENCE, Session, refusal, session_with
from quietloop.verification.analysis.result import Result

_LONGEST_WAIT = 2.5  # seconds, for the tick that puts a change into effect
_ROUNDED_DOWN = 0.99  # a status gives the time that is left to 0.1 %


@dataclass(frozen=True)
class NodeSet(Result):
    hash: str
    before: Reading
    after: Reading
    """As the node reported it, and so rounded to its counts."""
    warnings: tuple[str, ...]


def set_node(
    folder: str | Path,
    port: str | None = None,
    *,
    setpoint: float | Sequence[float] | None = None,
    manual: float | None = None,
    automatic: bool = False,
    key_file: str | Path | None = None,
    timeout: float = PATIENCE,
    duration: float | None = None,
    profile: Literal["start", "stop"] | None = None,
) -> NodeSet:
    """Change a running node's set-point, mode or profile, and read the change back.

    Parameters
    ----------
    folder
        What `build` wrote, and the node was flashed from.
    port
        A serial port, or "udp:HOST[:PORT]". By default, the build's UDP address.
    setpoint
        The new set-point, with one value for each measurement.
    manual
        An output to hold, in manual mode.
    automatic
        Whether to hand the output back to the controller.
    key_file
        The link key that the node was built with.
    timeout
        Seconds to keep trying for an answer.
    duration
        The seconds after which `manual` ends in the safe output. This is the option `--for`.
    profile
        Starts or stops `node.profile`.

    Returns
    -------
    NodeSet
        The node's readings `before` and `after` the change.

    Raises
    ------
    InputError
        If an argument is wrong, or the node refuses the change.
    FirmwareError
        If the node holds another configuration.
    TargetError
        If the node does not answer within `timeout`.
    """
    node = built_node(Path(folder), key_file)
    command = command_for(node, setpoint, manual, automatic, profile)
    if duration is not None:
        command = replace(command, ticks=_ticks(node, command, duration))
    with session_with(node, port, timeout) as session:
        before = session.first_status()
        after = _after_a_tick(session, change(session, command, before))
        lacks_progress = node.profile is not None and not after.progress
        if lacks_progress or (Flag.TIMED in after.flags and after.manual_left is None):
            after = session.status(timeout) or after
    readings = [reading_of(node, each, each.ticks * node.tick_seconds) for each in (before, after)]
    if Action.SETPOINT in command.actions:  # known even before the node's first tick
        held = tuple(map(in_units, node.sensors, after.setpoint))
        readings[1] = replace(readings[1], setpoint=held, goal=None)
    warnings = _warnings(node, command, after, readings[1]) + _of_moves(
        node, command, before, after
    )
    return NodeSet(after.hash, readings[0], readings[1], tuple(warnings))


def command_for(
    node: BuiltNode,
    setpoint: float | Sequence[float] | None = None,
    manual: float | None = None,
    automatic: bool = False,
    profile: str | None = None,
) -> Command:
    if manual is not None and automatic:
        raise InputError("give either --manual or --automatic, not both")
    actions, output, goal = Action(0), 0, (0,) * len(node.sensors)
    if setpoint is not None:
        actions, goal = Action.SETPOINT, _setpoint_counts(node, np.ravel(setpoint).tolist())
    if manual is not None:
        actions |= Action.MANUAL
        output = _counts("an output", manual, node.actuator, node.output_limits)
    if automatic:
        actions |= Action.AUTOMATIC
    if profile is not None:
        actions |= _profile_action(node, profile, actions)
    if not actions:
        raise InputError("there is nothing to change. Give --setpoint, --manual or --automatic")
    return Command(actions, output, goal)


def _profile_action(node: BuiltNode, word: str, others: Action) -> Action:
    if word not in ("start", "stop"):
        raise InputError(f"--profile {word}: write start or stop")
    if not node.profile:
        raise InputError(f"--profile: {node.folder} has no node.profile. Add one, build and flash")
    if word == "start" and others & (Action.SETPOINT | Action.MANUAL):
        raise InputError("--profile start cannot go with --setpoint or --manual. Give only one")
    return Action[word.upper()]


def _ticks(node: BuiltNode, command: Command, seconds: float) -> int:
    """Rounded down, since the time is a limit."""
    if Action.MANUAL not in command.actions:
        raise InputError("--for says how long a manual output lasts. Give --manual too")
    ticks, tick = round(seconds / node.tick_seconds, 9), node.tick_seconds
    if not 1 <= ticks <= MOST_MANUAL_TICKS:
        raise InputError(
            f"--for must be from this node's tick of {tick:g} s to {MOST_MANUAL_TICKS * tick:.6g} s"
        )
    return math.floor(ticks)


def _setpoint_counts(node: BuiltNode, values: list[float]) -> tuple[int, ...]:
    if len(values) != len(node.sensors):
        raise InputError(
            f"give --setpoint once for each of this node's measurements: {len(node.sensors)} in all"
        )
    return tuple(
        _counts("a set-point", value, scale, valid)
        for value, scale, valid in zip(values, node.sensors, node.valid, strict=True)
    )


def _counts(what: str, value: float, scale: Scale, limits: tuple[int, int]) -> int:
    """A limit in the loop file may lie between two counts, so less than one beyond is let in."""
    low, high = limits
    if not (math.isfinite(value) and low - 1 < (value - scale.low) / scale.step < high + 1):
        raise InputError(
            f"{what} of {value:g} is out of range: this node takes "
            f"{in_units(scale, low):g} to {in_units(scale, high):g}"
        )
    return min(max(scale.counts(value), low), high)


def change(session: Session, command: Command, latest: Status) -> Status:
    """The status in which the node shows that it has made the change."""
    if Flag.CONTROLS not in latest.flags:
        raise refusal(session.node, Outcome.ELSEWHERE)
    if of_profile := command.actions & (Action.START | Action.STOP):  # a frame of its own
        if others := command.actions ^ of_profile:
            latest = change(session, replace(command, actions=others), latest)
        command = Command(of_profile, 0, command.setpoint)
    status = session.obey(command, latest)
    if command.ticks and Action.SETPOINT in command.actions:  # last, as the time may be refused
        status = session.obey(Command(Action.SETPOINT, 0, command.setpoint), status)
    return _read_back(command, status)


def _read_back(command: Command, status: Status) -> Status:
    manual = Flag.MANUAL in status.flags
    profile = status.progress.profile if status.progress else None
    shown = {
        Action.SETPOINT: status.setpoint == command.setpoint,
        Action.MANUAL: manual and (status.manual == command.manual or status.has_expired),
        Action.AUTOMATIC: not manual,
        Action.START: profile is Profile.RUNNING,
        Action.STOP: profile in (Profile.IDLE, Profile.STOPPED),
    }
    if not all(shown[action] for action in command.actions):
        raise FirmwareError(
            "the node took the command, but does not show the change. Does its own code, or "
            "another operator, set it too?"
        )
    return status


def _after_a_tick(session: Session, status: Status) -> Status:
    """A status that shows the output under the change, if the tick is short enough to wait for."""
    tick, deadline = session.node.tick_seconds, time.monotonic() + _LONGEST_WAIT
    while tick < _LONGEST_WAIT and (left := deadline - time.monotonic()) > 0:
        time.sleep(min(tick, 0.05))
        if (later := session.status(left)) and later.ticks != status.ticks:
            return later
    return status


def lost_level(node: BuiltNode, setpoint: int) -> list[str]:
    """A warning, if the loop cannot rest at this set-point, which is in counts."""
    levels = node.resting_levels
    if not levels or setpoint in levels:
        return []
    nearest = (each for each in levels if abs(each - setpoint) < levels.step)
    choices = " or ".join(f"{in_units(node.sensors[0], each):g}" for each in nearest)
    return [
        "no level lies on this set-point, so the loop will cycle and not rest. "
        f'Set {choices}, or build it with controller.levels = "setpoint"'
    ]


def _of_moves(node: BuiltNode, command: Command, before: Status, after: Status) -> list[str]:
    if not (before.progress and after.progress):
        return []
    found, actions = [], command.actions
    if before.progress.profile is Profile.RUNNING:
        if Action.START in actions:
            found.append("the profile was running already, and goes on. Stop it to start afresh")
        elif Action.SETPOINT in actions and Action.STOP not in actions:
            found.append("the new set-point has stopped the profile")
    if Action.START in actions and Flag.MANUAL in after.flags:
        found.append("the node is in manual mode, so the profile waits for --automatic")
    ramps = after.ticks != after.changed_at and after.progress.setpoint != after.setpoint[0]
    if Action.SETPOINT in actions and ramps:
        now = in_units(node.sensors[0], after.progress.setpoint)
        found.append(f"the set-point goes there at node.setpoint_rate, and is now at {now:g}")
    return found


def _warnings(node: BuiltNode, command: Command, status: Status, after: Reading) -> list[str]:
    found = [f"the node has a fault: {FAULTS[name]}" for name in after.faults]
    if status.ticks == status.changed_at:
        found.append(f"the output follows at the next tick, within {node.tick_seconds:g} s")
    if command.actions == Action.SETPOINT and after.mode == "manual":
        found.append("the node is in manual mode, so the set-point waits for --automatic")
    if Action.SETPOINT in command.actions:
        found += lost_level(node, command.setpoint[0])
    if (left := status.manual_left) is not None and Action.MANUAL in command.actions:
        spent = (status.ticks - status.changed_at) % 2**32
        if not command.ticks or left + spent < _ROUNDED_DOWN * command.ticks:
            found.append(f"node.manual_time ends manual mode in {after.manual_left:.10g} s")
    if Flag.STORES not in status.flags:
        found.append("the node has no storage, so a reset or a power cut undoes the change")
    elif Flag.UNSAVED in status.flags:
        found.append("the node has not saved the change yet, so a reset now would undo it")
    return found
