"""A loop's predictions over its whole set of plants: the worst found, and what is proved."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation, Uncertainty

_DRAWN = 3  # plants from inside the set


@dataclass(frozen=True)
class Figure:
    name: str
    """Its key in the JSON."""
    title: str
    worse: Literal["lower", "higher"]
    unit: str = ""


STABLE = Figure("stable", "stable", "lower")

Figures = Mapping[Figure, float | None]
"""Each is a number or a truth. None is a bound that does not exist, and so the worst of all."""


@dataclass(frozen=True)
class Worst:
    """One figure, over the set."""

    title: str
    unit: str
    worse: Literal["lower", "higher"]
    model: float | None
    worst: float | None
    """Of the plants that were sampled."""
    plant: Deviation
    proved: float | None
    """No plant of the set is worse than this. None if the figure was only sampled."""


@dataclass(frozen=True)
class Survey:
    uncertainty: Uncertainty
    plants: int
    """How many were sampled: the model, the corners, the middle of each face, and a few more."""
    figures: dict[str, Worst]
    notes: tuple[str, ...]


def survey(
    within: Uncertainty,
    figures_on: Callable[[Deviation], Figures],
    prove: Callable[[], Figures],
    notes: tuple[str, ...] = (),
) -> Survey:
    """`prove` is asked only if every sampled plant is stable. A plant may leave out a figure that
    means nothing for it."""
    within = within.linear
    plants = _sample(within)
    found = {plant: figures_on(plant) for plant in plants}
    unstable = [plant for plant in plants if not found[plant][STABLE]]
    proved = {} if unstable else prove()
    if unstable:
        alarm = (
            f"The loop is NOT stable on {len(unstable)} of the {len(plants)} plants that were "
            "sampled. Change the controller, or measure the plant more closely."
        )
        notes = (alarm, *notes)
    figures = dict.fromkeys(figure for each in found.values() for figure in each)
    worst = {each.name: _worst(each, found, proved.get(each)) for each in figures}
    return Survey(within, len(plants), worst, notes)


def _sample(within: Uncertainty) -> list[Deviation]:
    """A corner need not be the worst: a filter that is matched to the model may be at its best or
    its worst when only one figure is off."""
    faces = [
        Deviation(**{name: 1 + sign * share})
        for name, share in vars(within).items()
        for sign in (1, -1)
    ]
    return list(
        dict.fromkeys([NOMINAL, *within.corners, *faces, *map(within.drawn, range(_DRAWN))])
    )


def _worst(figure: Figure, found: Mapping[Deviation, Figures], proved: float | None) -> Worst:
    values = {plant: each[figure] for plant, each in found.items() if figure in each}

    def badness(plant: Deviation) -> tuple[bool, float]:
        value = values[plant]
        return value is None, (value or 0) * (1 if figure.worse == "higher" else -1)

    plant = max(values, key=badness)
    return Worst(
        figure.title, figure.unit, figure.worse, values.get(NOMINAL), values[plant], plant, proved
    )
