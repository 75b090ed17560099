"""Catches a probe that reads plausibly but has fallen off: the controller pushes as hard as it
may, and the measurement comes no nearer to the set-point."""

from quietnode.node.state import State

_LAST_EIGHTH = 7
_MOST_SETBACKS = 3  # so that a fallen probe which wanders is still caught


def _distance(measurement: "list[int]", setpoint: "list[int]", count: int) -> int:
    total = 0
    for i in range(count):
        total += abs(measurement[i] - setpoint[i])
    return total


class Stall:
    """`progress` is the counts toward the set-point that start the `time` again. If `only_heats`,
    the lower limit is never a stall. ql_push_t in ql_core.h explains the state."""

    def __init__(self, time: int, progress: int, only_heats: bool = False) -> None:
        self._time, self._progress, self._only_heats = time, max(progress, 1), only_heats
        self.pushed = self._limit = 0  # ticks at a limit with no progress, and that limit
        self.start = [0] * 4  # the measurement when those ticks began
        self._least = self._most = self._trough = 0
        self._eighths = self._setbacks = self.kept = 0
        self.outdated = self._has_kept = self.waits = self._restored = False

    def _is_pushing(self, node: State, effort: int) -> bool:
        """A stall would change nothing at the safe output, and switch on a heater that is off."""
        limits = node.settings.limits
        at_limit = effort == limits[1] or (effort == limits[0] and not self._only_heats)
        return at_limit and effort != node.settings.limit(node.safe_output)

    def _level(self, node: State, wanted: int) -> int:
        """Noise in a derivative, or a sampler, can keep the output off a limit that the controller
        is at. A filter's peaks can hold it on one that it is not yet at. Either counts."""
        output = node.settings.limit(wanted)
        effort = node.controller.effort(output)
        only_output = self._is_pushing(node, output) and not self._is_pushing(node, effort)
        return output if only_output else effort

    def _shortfall(self, node: State, setpoint: "list[int]") -> int:
        """How much nearer the measurement must yet come to have made progress. 0 once it has."""
        count = node.settings.values
        distance = _distance(node.measurement, setpoint, count)
        if not distance or (self.start[0] < setpoint[0]) != (node.measurement[0] < setpoint[0]):
            return 0
        behind = distance + self._progress - _distance(self.start, setpoint, count)
        return max(0, min(behind, 0xFFFF))

    def _has_backed_away(self, node: State, level: int) -> bool:
        """A reading that creeps toward the set-point takes the output off its limit for a moment,
        so near the limit is enough."""
        limits = node.settings.limits
        return not self.waits and abs(level - self._limit) > (limits[1] - limits[0]) >> 3

    def _start_afresh(self, node: State, pushing: bool) -> None:
        self.pushed = 1 if pushing else 0
        self._setbacks = self._setbacks if pushing else 0
        self.outdated = self.outdated or self.kept != 0
        self.kept = self._eighths = self._trough = self._most = 0
        self._least, self.waits = 0xFFFF, False
        for i in range(node.settings.values):
            self.start[i] = node.measurement[i]

    def _count(self, node: State, behind: int) -> bool:
        """A tick with no progress. A load may have set the plant back, so at the end of each eighth
        it is asked whether all of that eighth was nearer than all of an earlier one."""
        is_up, eighths = self.pushed >= self._time, self._eighths
        ends_eighth = eighths < _LAST_EIGHTH and self.pushed >= (self._time >> 3) * (eighths + 1)
        self._least, self._most = min(behind, self._least), max(behind, self._most)
        if not is_up:
            self.pushed += 1
            if not ends_eighth:
                return False
        if self._setbacks < _MOST_SETBACKS and self._most + self._progress <= self._trough:
            self._setbacks += 1
            self._start_afresh(node, True)
            return False
        if is_up:
            self._start_afresh(node, False)
            return True
        self._eighths += 1
        self._trough = max(self._trough, self._least)
        self._least, self._most = 0xFFFF, 0
        return False

    def is_due(self, node: State, setpoint: "list[int]", manual: bool, wanted: int) -> bool:
        """For a tick with no fault."""
        for i in range(1, node.settings.values if self._restored else 0):
            self.start[i] = node.measurement[i]
        self._restored = False
        level = self._level(node, wanted)
        pushing = self._is_pushing(node, level)
        behind = 0 if manual or not self.pushed else self._shortfall(node, setpoint)
        if self.waits and pushing:
            self.waits, self._limit = False, level
        if not behind or self._has_backed_away(node, level):
            self._limit = level
            self._start_afresh(node, pushing and not manual)
            return False
        return not self.waits and self._count(node, behind)

    def keep(self) -> bool:
        """Whether the count has outgrown `kept`, which is then raised for a save to store.

        A record holds the count rounded up, so no reset can take time off it. A push gets there
        once it has lasted an eighth, but the first after a reset does at once."""
        due = 1 if self._has_kept and not self.kept else self.kept
        if not self.pushed or self.waits or self._eighths < due:
            return False
        self.kept, self._has_kept = self._eighths + 1, True
        return True

    def restore(self, kept: int, start: int) -> None:
        self.kept, self._eighths = kept, min(kept, _LAST_EIGHTH)
        self.pushed = self._time if kept > _LAST_EIGHTH else (self._time >> 3) * kept + 1
        self.start[0], self._least = start, 0xFFFF
        self.waits = self._restored = True
