"""An actuator between frames: how long it has nothing to do, and how it makes up that time."""

from quietnode.node import faults
from quietnode.node.actuator import Actuator
from quietnode.node.hearing import Port
from quietnode.node.stage import IDLE_MAX, Inputs

_FEWEST_IDLE = 4  # ticks; to make up fewer costs more than to run them


class IdlingActuator(Actuator):
    """It only counts a tick on which nothing can change. It makes those up before anything else
    reaches it, so all that it gives, sends and stores is what an `Actuator` would."""

    def _start_hearing(self) -> None:
        super()._start_hearing()
        self._idle = self._slept = 0  # ticks from now, and ticks not yet made up
        self._setpoint = [0] * 4  # of the inputs, as the last full tick had it

    def tick(self, inputs: Inputs) -> None:
        if self._idle and inputs.setpoint == self._setpoint:
            self._idle -= 1
            self._slept += 1
            self.count_tick()
            return
        self._wake()
        super().tick(inputs)
        idle = self._idle_ticks()
        self._idle = idle if idle >= _FEWEST_IDLE else 0
        for i in range(4 if self._idle else 0):
            self._setpoint[i] = inputs.setpoint[i]

    def receive(self, byte: int, port: "Port | None" = None) -> "bytearray | None":
        self._wake()
        return super().receive(byte, port)

    def set_setpoint(self, setpoint: "list[int]") -> bool:
        self._wake()
        return super().set_setpoint(setpoint)

    def set_manual(self, output: float, ticks: int = 0) -> bool:
        self._wake()
        return super().set_manual(output, ticks)

    def set_automatic(self) -> bool:
        self._wake()
        return super().set_automatic()

    def _run_profile(self, running: bool) -> bool:
        self._wake()
        return super()._run_profile(running)

    def _is_acting(self) -> bool:
        return self.started and not (self.lost or self.sensed_faults)

    def _is_settled(self) -> bool:
        """Whether the tick that has just ended left nothing on the move."""
        if self._relay or self.guides or (self.control and self.control.feedforward):
            return False
        if self.faults() & faults.UNSAFE:
            return self._safe
        return not (self._returning or (self.control and self.control.is_pushing()))

    def _stage_idle_ticks(self) -> int:
        """With a least move, it may go anywhere that is neither that far away nor a limit."""
        reach, limits, idle = self.settings.min_move - 1, self.settings.limits, 0
        if reach >= 0 and self.control:
            low = max(self.output - reach, limits[0] + 1)
            idle = self._acting.idle_within(low, min(self.output + reach, limits[1] - 1))
        return idle or self._acting.idle()

    def _idle_ticks(self) -> int:
        if not self._is_settled():
            return 0
        idle = self._stage_idle_ticks() if self._is_acting() else IDLE_MAX
        if self.started and not self.lost:
            idle = min(idle, self._timeout - self.silence)
        if idle and self.control and self.control.moving:
            idle = min(idle, self.control.moving.idle_ticks(self.memory is not None))
        if self.control and self.control.timed:
            idle = min(idle, self.control.manual_left)
        if self.control and self.guard:
            idle = min(idle, self.guard.idle_ticks())
        if self.control and self.memory:
            idle = min(idle, self.memory.idle_ticks(self.control))
        return idle

    def _wake(self) -> None:
        """The next tick is then run in full."""
        ticks = self._slept
        self._idle = self._slept = 0
        if not ticks:
            return
        if self._is_acting():
            self._acting.skip(ticks)
        if self.started and not self.lost:
            self.silence += ticks
        if self.control and self.control.moving:
            self.control.moving.skip(ticks)
        if self.control and self.control.timed:
            self.control.manual_left -= ticks
        if self.control and self.guard:
            self.guard.skip(ticks)
        if self.control and self.memory:
            self.memory.skip(ticks)
