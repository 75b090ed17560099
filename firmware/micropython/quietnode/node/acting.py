"""What the actuator and the combined role share: from what the controller wants to what the
actuator gets, through the safe output, the way back from it, the limits, the least move and
the relay, or the split into heating and cooling."""

from quietnode.node import faults
from quietnode.node.hearing import Hearing
from quietnode.node.service import RELAY_ON, RETURNING
from quietnode.node.stage import Inputs, Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quietnode.node.relay import Relay
    from quietnode.node.split import Split


class Acting(Hearing):
    def _start_acting(self, acting: Stage, slew: int, relay: "Relay | Split | None") -> None:
        self._start_hearing()
        self._acting, self._slew, self._relay = acting, slew, relay
        self._safe = self._returning = False
        self._go_safe()
        self._set_drive()

    def _act(self, inputs: Inputs, trusted: bool) -> None:
        """The controller does not step without a measurement to trust."""
        control, wanted = self.control, self.safe_output
        if trusted:
            if self.guides and self.fresh:
                self.guides.note(inputs)
            wanted = self._acting.act(inputs, self.message, self.fresh)
            self.fresh = False
        if control:
            feed = control.feedforward
            if feed and not feed.ahead:  # in a fault too, so that the integral keeps up
                wanted = feed.step(self._acting.controller, inputs.disturbance[0], wanted)
            wanted = control.manual_output if control.manual else wanted
            if control.stalls(wanted):
                self.steer()
        found = self.faults() & faults.UNSAFE
        if found:
            self._go_safe()
            self._returning = found != faults.WAITING  # a start is not a return
        else:
            self._follow(wanted)
            if self._relay:
                self._relay.align(self._acting.beat())
        if self._relay:
            self._relay.step(self.output)
        self._set_drive()

    def _go_safe(self) -> None:
        if self._relay and not self._safe:
            self._relay.override(self.safe_output)
        self._safe = True
        self.output = self.safe_output

    def _may_hold_back(self) -> bool:
        """A node that cannot tell a manual output from another leaves that to its sensor."""
        if self._safe or self._returning:
            return False
        if self.control:
            return not self.control.manual
        return bool(self._acting.state_values) and not self._acting.is_manual()

    def _follow(self, wanted: int) -> None:
        output, slew = self.settings.limit(wanted), self._slew
        if self.settings.is_too_small(self.output, output) and self._may_hold_back():
            return
        self._returning = self._returning and 0 < slew < abs(output - self.output)
        if self._returning:  # from a safe output beyond the limits, the first step is to them
            output = self.settings.limit(self.output + (slew if output > self.output else -slew))
        self._safe = False
        self.output = output

    def _set_drive(self) -> None:
        self.drive = self._relay.drive if self._relay else self.output

    def output_flags(self) -> int:
        flags = RELAY_ON if self._relay and self._relay.on else 0
        return flags | (RETURNING if self._returning and not self._safe else 0)
