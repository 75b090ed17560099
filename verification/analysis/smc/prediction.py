"""An event-triggered sliding-mode controller, and what is predicted of its loop.

`analyze --json` prints the fields of `SmcPrediction`. `lipschitz` is a Lipschitz constant of f over
the whole box. The `equilibria` are those with no input, and one is `marginal` if its linearisation
neither grows nor decays. A run's trace adds `x1`..., `reference1`... and `sigma`.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.state import Dynamics, Equilibrium
from quietloop.verification.analysis.result import PlottedResult
from quietloop.verification.analysis.smc.course import Course as Course


@dataclass(frozen=True, eq=False)
class EventSmc:
    tick: float
    surface: Floats
    reaching_gain: float
    box: Floats
    floor: float
    """The threshold is floor + extra exp(-decay t)."""
    extra: float = 0.0
    decay: float = 0.0
    trigger: Literal["state", "tracking"] = "state"
    zeta: float = 0.0
    xi: float = 0.0
    min_interval: float = 0.0
    boundary_layer: float = 0.0
    fires_on: tuple[str, ...] = ()
    """Whether a change of "reference", or of "disturbance", is an event too."""


@dataclass(frozen=True)
class Rounding:
    """The most by which the firmware's numbers differ from the real ones."""

    state: float
    """The 2-norm of half a count of each state."""
    control: float
    """Table error included."""
    sigma: float
    threshold: float

    def with_noise(self, most: Floats, surface: Floats) -> "Rounding":
        """Noise of at most `most` on each state is one more error in each reading. The trigger
        takes the difference of two readings."""
        size = float(np.linalg.norm(most))
        return replace(
            self,
            state=self.state + size,
            sigma=self.sigma + float(np.abs(surface) @ most),
            threshold=self.threshold + 2 * size,
        )


@dataclass(frozen=True)
class Bounds:
    """What is proved over the states that a loop can reach.

    docs/theory/sliding-mode.md derives it.
    """

    inter_event_bound: float | None
    inter_event_bound_between_steps: float | None
    """Leaving out the gaps that a change of the reference or the disturbance ends."""
    steady_inter_event_bound: float | None
    reaching_from: float
    calm_time: float
    """From this time, the steady bound and the rest apply. It is later by however long the first
    event from `reaching_from` takes to come."""
    mismatch: float | None = None
    """The most by which sigma' can differ from what the law asks for."""
    reaching_condition: bool = False
    sigma_band: float | None = None
    error_bound: float | None = None
    """Of the output from its goal."""
    stays_in_box: bool = False
    open_faces: tuple[tuple[int, bool], ...] = ()
    """Where the box is not proved to hold: the state's index, and whether at its high end."""
    blocker: str | None = None
    """The largest of `blocking_terms`."""
    blocking_terms: dict[str, float] = field(default_factory=dict)
    """If reaching is not proved, the mismatch by cause, where the proof was lost."""


@dataclass(frozen=True)
class SmcPrediction(PlottedResult):
    """The names that `Bounds` has too mean the same here. They leave the noise out."""

    equilibria: tuple[Equilibrium, ...]
    sliding_decay_rate: float | None
    """Of the slowest motion along the surface, at the goal. None with a single state."""
    lipschitz: float
    speed: float
    """At an event anywhere in the box."""
    inter_event_bound: float | None
    steady_inter_event_bound: float | None
    calm_time: float
    mismatch: float | None
    reaching_condition: bool
    sigma_band: float | None
    notes: tuple[str, ...]
    with_noise: Bounds | None = None
    inter_event_bound_between_steps: float | None = None
    reaching_from: float = 0.0
    error_bound: float | None = None
    stays_in_box: bool = False
    blocker: str | None = None
    advice: dict[str, object] = field(default_factory=dict)
    """Keys of the loop file, and values with which the proof that failed goes through."""


def ideal_output_error(plant: Dynamics, smc: EventSmc, course: Course, time: float) -> float:
    """Output less goal, if the state goes straight onto the surface and then slides as it would
    near the goal."""
    from scipy.linalg import expm

    onto = np.eye(len(plant.b)) - np.outer(plant.b, smc.surface) / (smc.surface @ plant.b)
    error = onto @ np.where(course.lags > 0, 0.0, course.start - course.goal)
    slid = expm(onto @ plant.jacobian(course.goal) * time) @ error
    return float(plant.output @ (slid - course.to_go(np.array([time]))[:, 0]))
