"""The figures of docs/theory/autotune-benchmark.md.

It goes on from the plants that build/autotune has.

Seed 1 was used while the experiment was developed, and the default was not.
"""

import argparse
import math
import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import ours
from batch import LIMITS, MIDDLE, PLANTS, Node, drawn
from judge import PEAK, Judge, Score
from relay import relay_test, ziegler_nichols

from quietloop.autotuning.experiment import ExperimentError
from quietloop.autotuning.model import Model

_CACHE = Path(__file__).resolve().parents[2] / "build/autotune"
_NONE = Score(math.nan, math.inf, math.nan)
_Kept = TypeVar("_Kept")


@dataclass(frozen=True)
class Test:
    ticks: int
    furthest: float
    """Of the true measurement from where it rests."""
    model: Model | None = None


@dataclass(frozen=True)
class Row:
    name: str
    tests: dict[str, Test]
    scores: dict[str, Score]
    best: float
    like_it: dict[str, tuple[float, float]]
    """For each of our loops, the best IAE within its own peak, and within its own noise too."""


def _cached(name: str, work: Callable[[], _Kept]) -> _Kept:
    if not (path := _CACHE / name).exists():
        _CACHE.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(work()))
    found: _Kept = pickle.loads(path.read_bytes())
    return found


def _experiment(index: int, seed: int) -> Test:
    plant = drawn(index, seed)
    node = Node(plant, 1000 * seed + index)
    try:
        model = ours.experiment(plant, node)
    except ExperimentError:
        model = None
    return Test(node.ticks, node.furthest, model)


def _bests(judge: Judge, scores: dict[str, Score]) -> tuple[float, dict[str, tuple[float, float]]]:
    like_it = dict.fromkeys(ours.FILES, (1.0, 1.0))
    for name in like_it:
        if (own := scores[name]).iae < math.inf:
            like_it[name] = judge.best(own.peak).iae, judge.best(own.peak, own.jump).iae
    return judge.best().iae, like_it


def _row(index: int, seed: int) -> Row:
    plant = drawn(index, seed)
    judge, node = Judge(plant), Node(plant, 1000 * seed + index)
    test = _cached(f"test-{seed}-{index}", partial(_experiment, index, seed))
    pids = {
        name: test.model and ours.designed(plant, test.model, file)
        for name, file in ours.FILES.items()
    } | ziegler_nichols(*relay_test(plant, node))
    scores = {name: judge.score(pid) if pid else _NONE for name, pid in pids.items()}
    tests = {"autotune": test, "relay": Test(node.ticks, node.furthest)}
    return Row(plant.name, tests, scores, *_bests(judge, scores))


def _line(*cells: object) -> str:
    return "| " + " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in cells) + " |"


def _ratio(rows: list[Row], tuner: str, share: float = 0.5) -> float:
    ratios = [row.scores[tuner].iae / row.best for row in rows]
    return float(np.quantile(ratios, share, method="inverted_cdf"))


def _against_its_like(rows: list[Row], tuner: str) -> Iterator[float]:
    """Where the optimiser found nothing better than the tuner's own, that is the best."""
    ratios = [[max(r.scores[tuner].iae / best, 1) for best in r.like_it[tuner]] for r in rows]
    yield from np.median(ratios, axis=0).tolist()


def _tables(rows: list[Row]) -> Iterator[str]:
    tuners = list(rows[0].scores)
    yield "tuner, none found, unstable, Ms <= 2, median Ms, IAE median, 90 %, at own Ms, and noise"
    for name in tuners:
        peaks = np.array([row.scores[name].peak for row in rows])
        yield _line(
            name,
            *(int(sum(each)) for each in (np.isnan(peaks), np.isinf(peaks), peaks <= PEAK)),
            float(np.nanmedian(peaks)),
            _ratio(rows, name),
            _ratio(rows, name, 0.9),
            *(_against_its_like(rows, name) if name in ours.FILES else ()),
        )
    yield f"\nmedian IAE by family: {', '.join(tuners)}"
    for family in dict.fromkeys(row.name[:2] for row in rows):
        some = [row for row in rows if row.name.startswith(family)]
        yield _line(family, len(some), *(_ratio(some, name) for name in tuners))
    yield "\ntest, ticks median, 90 %, most, furthest median, most, past a limit"
    for name in rows[0].tests:
        ticks, far = np.array([(r.tests[name].ticks, r.tests[name].furthest) for r in rows]).T
        figures = (*np.quantile(ticks, [0.5, 0.9, 1]), *np.quantile(far, [0.5, 1]))
        yield _line(name, *map(round, figures), sum(far > LIMITS[1] - MIDDLE))
    times = [row.tests["autotune"].ticks / row.tests["relay"].ticks for row in rows]
    yield f"length over the relay's: median {np.median(times):.2f}, most {max(times):.1f}\n"
    for name in ours.FILES:
        over = (r for r in rows if not r.scores[name].peak <= PEAK)
        yield f"{name}, over 2: " + ", ".join(f"{r.name} ({r.scores[name].peak:.2f})" for r in over)
    models = {row.name: row.tests["autotune"].model for row in rows}
    unfinished = [name for name, model in models.items() if not (model and model.is_good_enough)]
    yield f"given up or out of time: {unfinished}"
    beaten = [
        row.name
        for row in rows
        if any(s.peak <= PEAK and s.iae < 0.99 * row.best for s in row.scores.values())
    ]
    yield f"a tuner beat the optimiser on: {beaten}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--every", type=int, default=1, help="take only one plant in so many")
    given = parser.parse_args()
    rows = [
        _cached(f"row-{given.seed}-{index}", partial(_row, index, given.seed))
        for index in range(0, len(PLANTS), given.every)
    ]
    print(*_tables(rows), sep="\n")


if __name__ == "__main__":
    main()
