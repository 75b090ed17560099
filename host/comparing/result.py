"""What `compare` gives. Packets are counted in each `per` of time."""

from dataclasses import dataclass, field
from typing import Any

from quietloop.verification.analysis.result import PlottedResult


@dataclass(frozen=True)
class Contender:
    """One controller, and its means over the seeds that none was tuned on."""

    name: str
    packets: float
    mean_error: float
    moves: float
    controller: dict[str, Any] = field(default_factory=dict)
    """Its whole table. It is empty for the file's own, like `node`."""
    node: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Curve:
    """The best that one way of controlling does, by rising packets and falling error."""

    name: str
    periodic: bool
    points: tuple[Contender, ...]
    packets: float | None
    """That it needs for the loop's own error. None if no point of it gets there."""
    mean_error: float | None
    """That it has on the loop's own packets. None if it cannot do with so few."""
    advantage: float | None
    """The periodic PI's packets over this one's, at the loop's own error."""


@dataclass(frozen=True, kw_only=True)
class Comparison(PlottedResult):
    loop: str
    message: str
    advantage: float | None = None
    """The periodic PI's packets over this loop's, at equal error. None if no periodic PI reaches
    that error, or none can run this plant."""
    per: str
    """It is "hour", or the file's `time_unit` if its length is not known."""
    own: Contender
    curves: tuple[Curve, ...] = ()
    """The periodic PI's is the first."""
    best: Contender
    """With the least error on no more packets than the loop's own. It may be `own`."""
    tuning_runs: int = 0
    scoring_runs: int
    notes: tuple[str, ...] = ()
    kept: str | None = None
    """Where the file that `out` replaced was kept."""
