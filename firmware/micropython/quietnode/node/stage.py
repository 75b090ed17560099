"""Every controller is two stages. The sensing stage decides what to send, and when. The acting
stage turns what it was sent into an output."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from quietnode.multirate_pid import PID
    from quietnode.sod_pi import PI

STILL = 0x8000  # no motion, and no disturbance
IDLE_MAX = 0x3FFFFFFF  # ticks


class Inputs:
    """All in counts. A PI or a PID uses only the first measurement and the first set-point.

    It can also be indexed as the rig's row of inputs, which is longer if `whole_state`."""

    def __init__(self, setpoint: "list[int]", whole_state: bool = False) -> None:
        self._whole_state = whole_state
        self.measurement = [0] * 4
        self.setpoint = setpoint + [0] * (4 - len(setpoint))
        self.motion = [STILL] * 4
        self.disturbance = [STILL] * 4

    def _place(self, index: int) -> "tuple[list[int], int]":
        if not self._whole_state:
            return (self.setpoint, self.measurement)[index], 0
        rows = self.measurement, self.setpoint, self.motion, self.disturbance
        return rows[index // 4], index % 4

    def __getitem__(self, index: int) -> int:
        row, at = self._place(index)
        return row[at]

    def __setitem__(self, index: int, counts: int) -> None:
        row, at = self._place(index)
        row[at] = counts


# As in ql_integrals.h, for a PI or a PID. As methods they would not fit a micro:bit's heap.


def effort_of(block: "PI | PID") -> int:
    """P + I, as far as the limits let them through."""
    return block._ramp.counts


def integral_of(block: "PI | PID") -> int:
    """What it would give with no error."""
    return block._output.limit(block._ramp.counts - block._applied)


def preset(block: "PI | PID", integral: int) -> None:
    """Start from an earlier integral, before the first step."""
    block.manual(integral)
    block._mode = 0  # AUTOMATIC; a sensor with no controller does not import quietnode.fixed


class Stage:
    """A subclass has `sense` or `act`, and a `controller` if it holds one."""

    controller = None  # type: Any
    integrates = False
    state_values = 0  # if not 0, a message is so many values of a state; see ql_stage.h

    def sense(self, inputs: Inputs, message: "list[int]") -> bool:
        """Keep the message up to date, and return whether to send it."""
        raise NotImplementedError

    def fire(self) -> None:
        """Make this tick an event, unless it is too soon after the last."""
        raise NotImplementedError

    def sent(self, message: "list[int]") -> None:
        """This tick's message went, event or not."""

    def coast(self, output: int) -> None:
        """In place of `sense`, when a bad reading makes the output safe."""

    def act(self, inputs: Inputs, message: "list[int]", fresh: bool) -> int:
        """Return the output. `fresh` says whether the message has just come."""
        raise NotImplementedError

    def beat(self) -> int:
        """If frames come at a fixed period and the last `act` read one, that period. Else 0."""
        return 0

    def idle(self) -> int:
        """For how many ticks, at least, the output of `act` holds if nothing is new."""
        return 0

    def idle_within(self, low: int, high: int) -> int:
        """The same, for an output that may move from `low` to `high`."""
        return 0

    def skip(self, ticks: int) -> None:
        """Stand in for up to that many."""

    def is_manual(self) -> bool:
        """For an acting stage with `state_values`: whether its output is a manual one."""
        return False

    def manual(self, output: int) -> None:
        if self.controller:
            self.controller.manual(output)

    def automatic(self) -> None:
        if self.controller:
            self.controller.automatic()

    def effort(self, wanted: int) -> int:
        """How hard it is pushing: `wanted`, less any derivative, peaks or sampling."""
        return effort_of(self.controller) if self.integrates else wanted

    def integrals(self, into: "list[int]") -> None:
        """What each of up to two integrators would give with no error."""
        if self.integrates:
            into[0] = integral_of(self.controller)

    def preset(self, integrals: "list[int]") -> None:
        if self.integrates:
            preset(self.controller, integrals[0])


class RunController(Stage):
    """Steps a PI or a PID on the measurement that was last sent."""

    integrates = True

    def __init__(self, controller: "Any") -> None:  # noqa: ANN401
        self.controller = controller

    def act(self, inputs: Inputs, message: "list[int]", fresh: bool) -> int:
        return self.controller.step(inputs.setpoint[0], message[0])  # type: ignore[no-any-return]
