"""The acting stage of a PI whose levels follow the set-point. See `ql_sod_follow_stages.h`."""

from quietnode.fixed import MANUAL
from quietnode.node.sleeping_pi import RunSleepingPI
from quietnode.node.sod_follow import ABOVE, ERROR, FINE, FLAGS, FRACTION, IS_MANUAL, OUTPUT, VALUES
from quietnode.node.stage import Inputs
from quietnode.sod_pi_sleep import SleepingPI


class RunRamps(RunSleepingPI):
    """Carries the sensor's PI on between frames."""

    integrates = False
    state_values = VALUES

    def __init__(self, pi: SleepingPI) -> None:
        super().__init__(pi)
        self.controller = None  # only frames steer it

    def act(self, inputs: Inputs, message: "list[int]", fresh: bool) -> int:
        pi, flags, size = self._pi, message[FINE] & FLAGS, message[ERROR]
        if fresh:  # a PI that leaves manual mode takes its error without moving
            pi.manual(message[OUTPUT])
            pi._ramp.upper, pi._ramp.lower = message[FRACTION], message[FINE] ^ flags
            if not flags & IS_MANUAL:
                pi.automatic()
        return pi.step(0, size) if flags & ABOVE else pi.step(size, 0)

    def is_manual(self) -> bool:
        return self._pi._mode == MANUAL
