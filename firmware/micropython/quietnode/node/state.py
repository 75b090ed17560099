"""What the parts of a node share. They know this of the node, and nothing of its core or role."""

from quietnode.node import faults
from quietnode.node.stage import Stage

COUNTER = 0x1FFFFFFF  # counters wrap here, so that they stay small ints


class Settings:
    """What every role is told. `hash` is the configuration's, as its upper and lower 16 bits.
    `limits`, and each of `valid`, is the lowest and the highest count."""

    def __init__(
        self,
        id: int,
        hash: "tuple[int, int]",
        values: int = 1,
        safe_output: int = 0,
        limits: "tuple[int, int]" = (0, 0xFFFF),
        valid: "list[tuple[int, int]] | None" = None,
        min_move: int = 0,
        meaning: int = 0,
        scales: int = 0,
    ) -> None:
        self.id, self.hash, self.values = id, hash, values
        self.safe_output, self.limits, self.min_move = safe_output, limits, min_move
        self.meaning, self.scales = meaning, scales
        self._valid = valid or [(0, 0xFFFF)] * values

    def limit(self, output: int) -> int:
        return max(self.limits[0], min(output, self.limits[1]))

    def is_too_small(self, held: int, wanted: int) -> bool:
        """Whether a move of the output is not worth making. One that ends on a limit always is."""
        if not self.min_move or not self.limits[0] < wanted < self.limits[1]:
            return False
        return abs(wanted - self.limit(held)) < self.min_move

    def is_valid(self, values: "list[int]", at: int = 0) -> bool:
        """Whether each of a measurement's or a set-point's values is a valid reading."""
        for i in range(self.values):
            if not self._valid[i][0] <= values[at + i] <= self._valid[i][1]:
                return False
        return True


class State:
    """`controller` is the stage that may hold one."""

    ROLE = -1

    def __init__(self, settings: Settings, controller: Stage) -> None:
        self.settings, self.controller = settings, controller
        self.output = self.drive = self.safe_output = settings.safe_output
        self.measurement = [0] * 4  # the last read; on an actuator, the last taken
        self.ticks_upper = self.ticks_lower = 0
        self.events = self.heartbeats = self.repeats = self.timeouts = 0
        self.dropped = self.refused = self.overruns = 0
        self.message = [0] * 4  # the last sent, or taken
        self.message_values = controller.state_values or settings.values
        self.epoch = self.sequence = self.silence = 0
        self.sensed_faults = 0  # those that were found on the sensing side
        self.started = self.fresh = self.lost = self._read_failed = False

    def own_faults(self) -> int:
        """Those of the probe and the link, and not those that a part finds."""
        return self.sensed_faults & faults.OF_PROBE
