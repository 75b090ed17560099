"""The send-on-delta PI on the rig, when its levels follow the set-point."""

from quietnode.fixed import Gain, Output
from quietnode.node.ramps import RunRamps
from quietnode.node.smooth import Smooth
from quietnode.node.sod_follow import SendRamps
from quietnode.node.sod_pi import ApplyLevel
from quietnode.node.stage import Stage
from quietnode.rig import Family
from quietnode.smoother import SHARE_ALL, Smoother
from quietnode.sod_follow import FollowingSampler
from quietnode.sod_pi import PI
from quietnode.sod_pi_sleep import SleepingPI

_SHARE = 9


def _tuning(config: "list[int]") -> "tuple[Gain, Gain, Output]":
    return Gain(*config[2:4]), Gain(*config[4:6]), Output(*config[6:9])


class Node(Family):
    ARGUMENTS = 2
    OUTPUTS = 4
    WORDS = 11
    SAVED_SIZE = 62

    def __init__(self, config: "list[int]") -> None:
        self._sampler = sampler = FollowingSampler(config[0], config[1])
        self._pi = pi = PI(*_tuning(config))
        self._smoother = smoother = Smoother(config[_SHARE] or SHARE_ALL)
        send = SendRamps(sampler, pi)
        sensing = Smooth(smoother, send) if config[_SHARE] else send
        super().__init__(sensing, ApplyLevel(), [sampler, pi, smoother])

    def linked_acting(self) -> Stage:
        pi = self._pi
        return RunRamps(SleepingPI(pi._kp, pi._ki, pi._output))

    def retune(self, config: "list[int]") -> None:
        self._pi.retune(*_tuning(config))

    def observe(self, out: "list[int]", at: int) -> None:
        out[at + 2] = self._sampler.level
        out[at + 3] = self._pi._ramp.counts

    def words(self, records: "list[int]", at: int) -> None:
        records[at] = self._sampler.level
        self._pi.words(records, at + 1)
        self._smoother.words(records, at + 8)
