"""How many times the packets the best periodic PI needs, on drawn plants. docs/theory/benchmark.md.

    python evidence/frontier/run.py [--plants N] [--timeout SPELLS] [--plot FILE]

Each plant is put under random steps, and under a slow wave. Every way of controlling is tuned as
`quietloop compare` tunes it, and scored on other seeds. A finished plant is kept under build/, so
a run that was stopped goes on where it was. `make frontier` starts afresh.
"""

import argparse
import json
import multiprocessing
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from picture import draw
from plants import LOADS, SPELLS, TIMEOUT_SPELLS, described, drawn
from results import BUDGETS, HEADLINE, Result, tables
from rich.progress import track

from quietloop import make_loop
from quietloop.comparing.field import RIVAL, field_for
from quietloop.verification.frontier.curves import Scored, Surveyor, error_within, packets_for
from quietloop.verification.frontier.scoring import scoring_cases, tuning_cases

KEPT = Path(__file__).resolve().parents[2] / "build" / "frontier"
TUNING_RUNS = 12


def _at(curve: Sequence[Scored], budget: float) -> tuple[float, float]:
    """Its packets and error at that budget, or at its least rate if that is more."""
    rate = max(budget, curve[0].score.packet_rate)
    return rate, error_within(curve, rate) or 0.0


def measured(number: int, load: str, timeout: float) -> Result:
    written = drawn(number, load, timeout)
    loop = make_loop(written)
    spell, field = loop.duration / SPELLS, field_for(loop)
    cases = tuning_cases(loop, TUNING_RUNS), scoring_cases(loop)
    surveyor = Surveyor(HEADLINE / spell, *cases, field.longest_silence, below=1, above=1)
    curves = {name: surveyor.curve(each) for name, each in field.schemes.items() if name != RIVAL}
    points = {name: [_at(curve, n / spell) for n in BUDGETS] for name, curve in curves.items()}
    errors = [error for each in points.values() for _, error in each]
    # Its points are close together, since a long straight line between two would wrong it.
    rival = replace(surveyor, above=4).yardstick(field.schemes[RIVAL], sorted(errors))

    def advantage(rate: float, error: float) -> float:
        """A rival that never gets there counts as sending on every tick."""
        return (packets_for(rival, error) or 1 / loop.tick) / rate

    return Result(
        number=number,
        load=load,
        plant=described(written),
        curves={
            name: [(score.packet_rate * spell, score.error) for _, score in curve]
            for name, curve in {RIVAL: rival, **curves}.items()
        },
        advantages={name: [advantage(*point) for point in each] for name, each in points.items()},
    )


def recalled(job: tuple[int, str, float]) -> Result:
    path = KEPT / "{}-{}-{:g}.json".format(*job)
    if not path.exists():
        partly = path.with_suffix(".part")
        partly.write_text(json.dumps(vars(measured(*job))), "utf-8")
        partly.replace(path)
    return Result(**json.loads(path.read_text("utf-8")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plants", type=int, default=30)
    parser.add_argument("--timeout", type=float, default=TIMEOUT_SPELLS, help="in spells")
    parser.add_argument("--loads", nargs="+", choices=LOADS, default=LOADS)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    KEPT.mkdir(parents=True, exist_ok=True)
    jobs = [(n, load, options.timeout) for n in range(options.plants) for load in options.loads]
    with multiprocessing.Pool() as pool:
        results = list(track(pool.imap(recalled, jobs), "plants", len(jobs), transient=True))
    print(*tables(results), sep="\n\n")
    if options.plot:
        draw(results, options.plot)


if __name__ == "__main__":
    main()
