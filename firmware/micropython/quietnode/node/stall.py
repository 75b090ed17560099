"""Catches a probe that reads plausibly but has fallen off: the controller pushes as hard as it
may, and the measurement comes no nearer to the set-point."""

from quietnode.node.state import Settings, State


def _distance(measurement: "list[int]", setpoint: "list[int]", count: int) -> int:
    total = 0
    for i in range(count):
        total += abs(measurement[i] - setpoint[i])
    return total


def _is_pushing(settings: Settings, effort: int) -> bool:
    """The limit at the safe output does not count: a heater that is off on a warm day is fine."""
    return effort in settings.limits and effort != settings.limit(settings.safe_output)


def _level(node: State, wanted: int) -> int:
    """Noise in a derivative, or a sampler, can keep the output off a limit that the controller is
    at. A filter's peaks can hold it on one that the controller is not yet at. Either counts."""
    output = node.settings.limit(wanted)
    effort = node.controller.effort(output)
    only_output = _is_pushing(node.settings, output) and not _is_pushing(node.settings, effort)
    return output if only_output else effort


class Stall:
    """`progress` is the counts toward the set-point that start the `time` again."""

    def __init__(self, time: int, progress: int) -> None:
        self._time, self._progress = time, max(progress, 1)
        self.pushed = self._pushed_at = 0  # ticks at a limit with no progress, and that limit
        self._from = [0] * 4  # the measurement when those ticks began

    def _is_in_vain(self, node: State, setpoint: "list[int]", level: int) -> bool:
        """Whether a push goes on, with nothing to show for it. A reading that creeps toward the
        set-point takes the output off its limit for a moment, so near the limit is enough."""
        limits, count = node.settings.limits, node.settings.values
        near = abs(level - self._pushed_at) <= (limits[1] - limits[0]) >> 3
        crossed = (self._from[0] < setpoint[0]) != (node.measurement[0] < setpoint[0])
        distance = _distance(node.measurement, setpoint, count)
        nearer = distance + self._progress <= _distance(self._from, setpoint, count)
        return near and distance != 0 and not crossed and not nearer

    def is_due(self, node: State, setpoint: "list[int]", manual: bool, wanted: int) -> bool:
        if node.own_faults():
            return False  # the count waits, so that a probe that also fails at times is caught
        level = _level(node, wanted)
        if self.pushed and not manual and self._is_in_vain(node, setpoint, level):
            self.pushed = self.pushed + 1 if self.pushed < self._time else 0
            return not self.pushed
        self.pushed = 1 if not manual and _is_pushing(node.settings, level) else 0
        self._pushed_at = level
        for i in range(node.settings.values):
            self._from[i] = node.measurement[i]
        return False
