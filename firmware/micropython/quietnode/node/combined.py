"""The role that needs no link: both stages, one after the other."""

from quietnode import link2
from quietnode.node.acting import Acting
from quietnode.node.stage import Inputs, Stage
from quietnode.node.state import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quietnode.node.control import Control
    from quietnode.node.guard import Guard
    from quietnode.node.guide import Guides
    from quietnode.node.memory import Memory
    from quietnode.node.relay import Relay
    from quietnode.node.split import Split


class Combined(Acting):
    ROLE = link2.COMBINED

    def __init__(
        self,
        sensing: Stage,
        acting: Stage,
        settings: Settings,
        slew: int,
        relay: "Relay | Split | None" = None,
        control: "Control | None" = None,
        memory: "Memory | None" = None,
        guard: "Guard | None" = None,
        guides: "Guides | None" = None,
    ) -> None:
        self._sensing = sensing
        controller = sensing if sensing.controller else acting
        super().__init__(settings, controller, control, memory, guard, guides)
        self._start_acting(acting, slew, relay)

    def _step(self, inputs: Inputs) -> None:
        after_fault = self.sensed_faults != 0
        good = self._judge_reading(inputs)
        if good and self.guides:
            inputs = self.guides.tick(self, self.control, inputs, self._sensing)
        if (good and self._sensing.sense(inputs, self.message)) or after_fault:
            self.fresh = True
        if not good:
            self._sensing.coast(self.safe_output)
        elif self.fresh:
            self._sensing.sent(self.message)
        self._act(inputs, good)
