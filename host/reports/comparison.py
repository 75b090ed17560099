"""What `compare` reports."""

from collections.abc import Iterator
from pathlib import Path

from quietloop.comparing.result import Comparison, Curve
from quietloop.comparing.wording import times
from quietloop.display import render
from quietloop.display.render import Part, count, counted, number
from quietloop.reports.tuning import key_tables


def comparison(result: Comparison) -> Iterator[Part]:
    own, packets = result.own, f"packets per {result.per}"
    yield result.message
    mine = [own.name, count(own.packets), _times(result.advantage), number(own.mean_error, 3)]
    yield render.table(
        f"{result.loop}, as means over {counted(result.scoring_runs, 'run')}",
        ["", f"{packets}\nfor its error", "the periodic\nPI needs", "mean error\non its packets"],
        [mine, *map(_row, result.curves)],
    )
    if (best := result.best).controller:
        figures = (
            f"{count(best.packets)} {packets}, and a mean error of {number(best.mean_error, 3)}"
        )
        yield f"The best is the {best.name}, with {figures}."
        yield from key_tables(best.controller, best.node)
    if result.notes:
        yield render.notes(result.notes)


def _times(ratio: float | None) -> str:
    return "-" if ratio is None else f"{times(ratio)} times"


def _row(curve: Curve) -> list[str]:
    most_tried = f"over {count(curve.points[-1].packets)}"
    packets = most_tried if curve.packets is None else count(curve.packets)
    error = "needs more" if curve.mean_error is None else number(curve.mean_error, 3)
    return [f"{curve.name}, tuned", packets, _times(curve.advantage), error]


def next_step(result: Comparison, out: Path | None) -> Iterator[Part]:
    if out and result.best.controller:
        yield f"Wrote {out}. It was not held to [require], so run `quietloop verify` on it."
    elif out:
        yield f"Wrote {out}, with the controller as it was."
    elif result.best.controller:
        yield "Pass --out FILE to write the loop file with that controller."
