"""The acting stage of the ordinary PID. Its sensor sends on every tick."""

from quietnode.node.stage import RunController, effort_of


class RunPlainPid(RunController):
    """Its controller is a `PlainPID`."""

    def effort(self, wanted: int) -> int:
        return effort_of(self.controller.pid)

    def integrals(self, into: "list[int]") -> None:
        into[0] = self.controller.integral()

    def preset(self, integrals: "list[int]") -> None:
        self.controller.preset(integrals[0])
