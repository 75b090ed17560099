"""The ordinary PID on the rig."""

from quietnode.fixed import TERM_MAX, Gain
from quietnode.node.multirate_pid import SendPeriodically
from quietnode.node.plain_pid import RunPlainPid
from quietnode.plain_pid import PlainPID
from quietnode.rig import Family
from quietnode.rig.multirate_pid import make_pid, retune_pid


def _weight(config: "list[int]") -> "tuple[Gain, int]":
    if abs(config[17]) > TERM_MAX:  # refused here, so that a retune changes all or nothing
        raise ValueError("at_rest is too large")
    return Gain(*config[15:17]), config[17]


class Node(Family):
    ARGUMENTS = 2
    OUTPUTS = 3
    WORDS = 19
    SAVED_SIZE = 88

    def __init__(self, config: "list[int]") -> None:
        self._plain = PlainPID(make_pid(config), *_weight(config))
        super().__init__(SendPeriodically(1), RunPlainPid(self._plain), [self._plain])

    def retune(self, config: "list[int]") -> None:
        weight = _weight(config)
        retune_pid(self._plain.pid, config)
        self._plain.reweigh(*weight)

    def observe(self, out: "list[int]", at: int) -> None:
        out[at + 2] = 1 if self._plain.pid.limited() else 0

    def words(self, records: "list[int]", at: int) -> None:
        self._plain.words(records, at)
