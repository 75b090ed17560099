"""What a log was found to say."""

from dataclasses import dataclass, field

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.identification.readings import Mask


@dataclass(frozen=True)
class Fit:
    model: str
    gain: float
    den: list[float]
    time_constants: list[float]
    damping: float | None
    delay: float
    rest: tuple[float, float]
    rmse: float
    lead: float | None = field(default=None, kw_only=True)
    """The zero's time constant: the numerator is gain * (lead * s + 1)."""

    @property
    def num(self) -> list[float]:
        return [self.gain] if self.lead is None else [self.gain * self.lead, self.gain]


@dataclass(frozen=True)
class Step(Fit):
    """The model of one step of the input. It rests where that step began."""

    time: float
    """From the first row."""
    inputs: tuple[float, float]
    outputs: tuple[float, float]
    """Where the output would settle under each of `inputs`."""

    @property
    def lag(self) -> float:
        """The sum of its lags, which compares models of either order."""
        return self.den[-2]


@dataclass(frozen=True)
class Findings:
    """The chosen fit, and what says how far to trust it.

    Bad readings count in no figure, and nor do the rows after a change of the plant.
    """

    best: Fit
    fitted: Floats
    bad: Mask
    noise: float
    explained_percent: float
    start: str
    input_before: float | None
    """None if the plant was moving in the first row."""
    uncertainty: dict[str, float]
    rmse_by_model: dict[str, float]
    rival: str | None
    """A model of another kind that fits about as well."""
    changed_at: float | None = None
    """When the plant changed, from the first row."""
    steps: list[Step] = field(default_factory=list)
    """A model for each step of the input, if they disagree. `best` is then one of them."""
    fitted_by_steps: Floats | None = None
