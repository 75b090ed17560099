"""Which of the right forms an ordinary PID has."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class PidForm:
    """u = kp (b r - y) + ki integral(r - y) + kd (c r - y)'. All forms feed y back alike."""

    setpoint_weight: float
    """b: 1 for a proportional term on the error, and 0 for one on the measurement."""
    derivative: Literal["measurement", "error"] | None
    """What it acts on, so c is 0 or 1. None if the PID has none."""
    quickpid_condition: bool = False
    """QuickPID's iAwCondition was seen to act while the output was off its limits."""

    @property
    def shares(self) -> dict[str, float]:
        """Of each gain, that the set-point gets."""
        return {"kp": self.setpoint_weight, "ki": 1.0, "kd": float(self.derivative == "error")}

    @property
    def proportional(self) -> str:
        named = {1.0: "on the error", 0.0: "on the measurement"}
        weight = self.setpoint_weight
        return f"proportional {named.get(weight, f'with a set-point weight of {weight:g}')}"

    def __str__(self) -> str:
        parts = [self.proportional]
        parts += [f"derivative on the {self.derivative}"] if self.derivative else []
        parts += ["QuickPID's conditional anti-windup"] if self.quickpid_condition else []
        return ", ".join(parts)
