"""What the benchmark found on each plant, and the tables that sum it up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

BUDGETS = (2, 4, 8)
"""Packets in a spell, with every repeat and heartbeat."""
HEADLINE = 4
ON_EVENTS = ("send-on-delta PI", "predictor")


@dataclass(frozen=True)
class Result:
    number: int
    load: str
    plant: str
    curves: dict[str, list[tuple[float, float]]]
    """Packets in a spell, and mean error. The periodic PI's is the first."""
    advantages: dict[str, list[float]]
    """At each budget: the periodic PI's packets over that, for the same error."""

    def headline(self, name: str) -> float:
        return self.advantages[name][BUDGETS.index(HEADLINE)]


def by_load(results: Sequence[Result]) -> dict[str, list[Result]]:
    loads = dict.fromkeys(each.load for each in results)
    return {load: [each for each in results if each.load == load] for load in loads}


def _table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (headers, *rows)]
    return "\n".join([lines[0], "|---" * len(headers) + "|", *lines[1:]])


def _summary(load: str, name: str, results: Sequence[Result]) -> list[str]:
    found = np.array([each.advantages[name] for each in results])
    quartiles = np.percentile([each.headline(name) for each in results], [25, 75])
    return [
        load,
        name,
        *(f"{median:.1f}" for median in np.median(found, axis=0)),
        "{:.1f} to {:.1f}".format(*quartiles),
        " / ".join(map(str, np.sum(found < 1, axis=0))),
    ]


def tables(results: Sequence[Result]) -> Iterator[str]:
    medians = [f"Median at {budget}" for budget in BUDGETS]
    lost = f"Plants lost at {' / '.join(map(str, BUDGETS))}"
    yield _table(
        ["Load", "Controller", *medians, f"Middle half at {HEADLINE}", lost],
        [
            _summary(load, name, each)
            for load, each in by_load(results).items()
            for name in each[0].advantages
        ],
    )
    yield _table(
        ["Plant", "Is", "Load", "Controller", f"Ratio at {HEADLINE}"],
        [
            [str(each.number), each.plant, each.load, name, f"{each.headline(name):.2f}"]
            for each in results
            for name in ON_EVENTS
            if each.headline(name) < 1
        ],
    )
