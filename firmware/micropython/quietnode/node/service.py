"""An operator's queries, requests and commands, and what answers each.

See docs/reference/link.md.
"""

from quietnode import link, link2
from quietnode.node.core import Core
from quietnode.node.stage import IDLE_MAX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quietnode.node.control import Control

_ACTIONS, _MANUAL_OUTPUT, _SETPOINT = 2, 3, 4  # a command's values, after the nonce
_SET_SETPOINT, _SET_MANUAL, _SET_AUTOMATIC, _SET_MANUAL_FOR = 1, 2, 4, 10
_START_PROFILE, _STOP_PROFILE = 0x100, 0x200
_TIME = _SETPOINT  # a timed command has ticks in place of a set-point
_REQUESTED, _OBEYED, _STALE, _UNTRUSTED, _NO_CONTROLLER, _BAD_VALUE = range(6)

_HASH, _TICKS, _CHANGED_AT = 2, 4, 6  # a status's values, after the nonce
_RESULT, _FLAGS, _FAULTS, _OUTPUT, _MANUAL, _EVENTS, _HEARTBEATS = range(8, 15)
_REPEATS, _TIMEOUTS, _DROPPED, _REFUSED, _OVERRUNS, _MEASUREMENT = range(15, 21)
_CONTROLS, _IS_MANUAL, RELAY_ON, _STORES, _UNSAVED, RETURNING = 1, 2, 4, 8, 16, 32
CHECKED = 64
_TIMED, _MANTISSA_BITS = 0x100, 11


def _time_of(values: "list[int]") -> int:
    return IDLE_MAX if values[_TIME + 1] >> 14 else values[_TIME + 1] << 16 | values[_TIME]


class Service:
    def __init__(self, node: Core) -> None:
        self._node = node
        upper, lower = node.settings.hash
        self._identity, self._identity_frame = [lower, upper, 0, 0], bytearray(15)
        self._status = [0] * (_MEASUREMENT + 2 * node.settings.values)
        self._status[_HASH : _HASH + 2] = [lower, upper]
        self._writer = node.writer(len(self._status))
        self._moving = node.control.moving if node.control else None
        if self._moving:  # with room for its progress
            self._status += [0] * 4
            self._longer = node.writer(len(self._status))

    def identify(self) -> bytearray:
        node = self._node
        self._identity[2] = node.overruns & 0xFFFF
        self._identity[3] = node.dropped
        link.encode(self._identity_frame, link.IDENTITY, node.settings.id, 0, self._identity)
        return self._identity_frame

    def answer(self, frame: link2.Parser, trusted: bool) -> bytearray:
        node, status = self._node, self._status
        status[0] = frame.values[0]
        status[1] = frame.values[1]
        status[_RESULT] = self._obey(frame, trusted) if frame.kind == link2.COMMAND else _REQUESTED
        if status[_RESULT] > _OBEYED:
            node.count_refused()
        self._describe()
        self._count()
        if node.control:
            self._describe_control(node.control)
        writer = self._writer
        if self._moving and self._moving.describe(status, frame, self._is_for_profile(frame)):
            writer = self._longer
        if node.guard:
            return writer.write(link2.STATUS, node.guard.session, node.guard.challenge, status)
        return writer.write(link2.STATUS, 0, 0, status)

    def _is_for_profile(self, frame: link2.Parser) -> bool:
        if not (self._moving and self._moving.segments) or frame.count != _SETPOINT + 1:
            return False
        return frame.values[_ACTIONS] == _START_PROFILE or frame.values[_ACTIONS] == _STOP_PROFILE

    def _is_well_formed(self, command: link2.Parser) -> bool:
        settings, actions = self._node.settings, command.values[_ACTIONS]
        if actions == _SET_MANUAL_FOR:
            return command.count == _TIME + 2 and _time_of(command.values) != 0
        if command.count != _SETPOINT + settings.values or actions > _SET_SETPOINT | _SET_AUTOMATIC:
            return False
        return not actions & _SET_SETPOINT or settings.is_valid(command.values, _SETPOINT)

    def _obey(self, command: link2.Parser, trusted: bool) -> int:
        node = self._node
        if not node.control:
            return _NO_CONTROLLER
        if not node.guard and not trusted:
            return _UNTRUSTED
        if node.guard and not node.guard.spend_challenge(command):
            return _STALE
        if self._is_for_profile(command):
            node._run_profile(command.values[_ACTIONS] == _START_PROFILE)
        elif not self._is_well_formed(command):
            return _BAD_VALUE
        self._carry_out(node.control, command.values)
        return _OBEYED

    def _carry_out(self, control: "Control", values: "list[int]") -> None:
        node, actions = self._node, values[_ACTIONS]
        if actions & _SET_SETPOINT:
            control.set_setpoint(values, _SETPOINT)
        if actions & _SET_MANUAL:
            ticks = _time_of(values) if actions == _SET_MANUAL_FOR else 0
            node.set_manual(values[_MANUAL_OUTPUT], ticks)
        if actions & _SET_AUTOMATIC:
            node.set_automatic()
        if node.memory:
            node.memory.save_change(control)

    def _describe(self) -> None:
        node, status = self._node, self._status
        status[_TICKS] = node.ticks_lower
        status[_TICKS + 1] = node.ticks_upper
        status[_FLAGS] = (_STORES if node.memory else 0) | node.output_flags()
        status[_FAULTS] = node.faults()
        status[_OUTPUT] = node.reported_output()
        for i in range(node.settings.values):
            status[_MEASUREMENT + i] = node.measurement[i]

    def _count(self) -> None:
        """The writer keeps the low 16 bits of each."""
        node, status = self._node, self._status
        status[_EVENTS] = node.events
        status[_HEARTBEATS] = node.heartbeats
        status[_REPEATS] = node.repeats
        status[_TIMEOUTS] = node.timeouts
        status[_DROPPED] = node.dropped
        status[_REFUSED] = node.refused
        status[_OVERRUNS] = node.overruns

    def _describe_control(self, control: "Control") -> None:
        status, count = self._status, self._node.settings.values
        status[_CHANGED_AT] = control.changed_at_lower
        status[_CHANGED_AT + 1] = control.changed_at_upper
        status[_FLAGS] |= _CONTROLS | (_IS_MANUAL if control.manual else 0)
        status[_FLAGS] |= _UNSAVED if control.unsaved else 0
        status[_MANUAL] = control.manual_output
        status[_FLAGS] |= _TIMED if control.timed else 0
        if control.timed and status[_RESULT] == _REQUESTED:  # as a shift above a mantissa
            shift = 0
            while control.manual_left >> shift >> _MANTISSA_BITS:
                shift += 1
            status[_RESULT] = shift << _MANTISSA_BITS | control.manual_left >> shift
        for i in range(count):
            status[_MEASUREMENT + count + i] = control.setpoint[i]
