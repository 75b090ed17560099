"""`compare`: every scheme is tuned around the loop's own packets, and all are scored alike."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from quietloop.bindings.errors import InputError
from quietloop.comparing import wording
from quietloop.comparing.field import RIVAL, Field, field_for
from quietloop.comparing.plot import draw
from quietloop.comparing.result import Comparison, Contender, Curve
from quietloop.display import plots
from quietloop.files import Kind, check_outputs, read_text
from quietloop.loopfile.reading import MAX_BYTES, LoopOrPath, as_loop, file_name, parse
from quietloop.loopfile.switching import switching
from quietloop.loopfile.writing import with_keys, write_loop_file
from quietloop.verification.frontier.curves import Scored, Surveyor, error_within, packets_for
from quietloop.verification.frontier.scoring import (
    Score,
    affordable_runs,
    score,
    scoring_cases,
    tuning_cases,
)
from quietloop.verification.loops.budget import period_of
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.numerics import within_floating_point
from quietloop.verification.loops.progress import Progress, quiet

_WORTH_A_CHANGE = 0.98  # of the loop's own error
_NO_MORE = 1.001  # times its packets


def compare(
    loop: LoopOrPath,
    out: str | Path | None = None,
    plot: str | Path | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Compare packets and mean error for the loop, the best periodic PI and each family.

    Parameters
    ----------
    loop
        A loop, or the path of a loop file.
    out
        A file for a copy of the loop file with the best controller. `loop` must then be a path.
    plot
        A .png, .svg or .pdf file to draw to.
    progress
        Called now and then with what is being done, and the share of it that is done.

    Returns
    -------
    Comparison
        Its `advantage` is the periodic PI's packets over this loop's, at equal error. `figure()`
        gives the plot.

    Raises
    ------
    InputError
        If the loop is not usable or cannot be compared, or an output cannot be written.
    """
    path = None if isinstance(loop, Loop) else file_name(loop)
    given = as_loop(loop)
    if out and not path:
        raise InputError("compare can write `out` only if it is given the path of a loop file")
    check_outputs([path, out], {Kind.PLOT: plot})
    with ExitStack() as stack:
        figure = stack.enter_context(plots.figure_for(Path(plot))) if plot else None
        with within_floating_point(given.name):
            result = _compared(given, progress or quiet)
        if figure:
            draw(figure, result)
    if out and path:
        result = _written(result, path, out)
    return result._attach(figure=partial(plots.drawn, partial(draw, result=result)))


def _compared(loop: Loop, progress: Progress) -> Comparison:
    field, (per, length) = field_for(loop), period_of(loop)
    tuning_runs, scoring_runs = affordable_runs(loop)
    tuning, scoring = tuning_cases(loop, tuning_runs), scoring_cases(loop, scoring_runs)
    measured = score(loop, scoring)
    surveyor = Surveyor(
        measured.packet_rate, tuning, scoring, field.longest_silence, progress, measured.error
    )
    curves = _curves(_surveyed(field, surveyor, measured), field, measured, length)
    own = _contender("this loop", measured, length)
    best = _best(own, curves)
    needed = curves[0].packets if curves else None
    said = wording.headline(own, curves, per), wording.advice(own, best, curves)
    return Comparison(
        loop=loop.name,
        message=" ".join(filter(None, said)),
        advantage=needed and needed / own.packets,
        per=per,
        own=own,
        curves=curves,
        best=best,
        tuning_runs=len(tuning) if curves else 0,
        scoring_runs=len(scoring),
        notes=tuple(wording.notes(loop, field, curves)),
    )


def _surveyed(field: Field, surveyor: Surveyor, own: Score) -> dict[str, list[Scored]]:
    """The rival comes first, but is tuned last, since it must reach as far as the others do."""
    if RIVAL not in field.schemes:
        return {}
    others = {name: surveyor.curve(each) for name, each in field.schemes.items() if name != RIVAL}
    others = {name: curve for name, curve in others.items() if curve}
    errors = [own.error, *(curve[-1].score.error for curve in others.values())]
    rival = surveyor.yardstick(field.schemes[RIVAL], errors)
    return {RIVAL: rival, **others} if rival else {}


def _curves(
    surveyed: dict[str, list[Scored]], field: Field, own: Score, length: float
) -> tuple[Curve, ...]:
    needed = {name: packets_for(points, own.error) for name, points in surveyed.items()}
    rival = needed.get(RIVAL)
    return tuple(
        Curve(
            name=name,
            periodic=field.schemes[name][0].is_periodic,
            points=tuple(_tuned(each, length) for each in points),
            packets=(rate := needed[name]) and rate * length,
            mean_error=error_within(points, own.packet_rate),
            advantage=rival / rate if rival and rate else None,
        )
        for name, points in surveyed.items()
    )


def _contender(name: str, figures: Score, length: float) -> Contender:
    return Contender(name, figures.packet_rate * length, figures.error, figures.move_rate * length)


def _tuned(point: Scored, length: float) -> Contender:
    keys = point.found.keys
    plain = _contender(point.found.scheme.title, point.score, length)
    return replace(plain, controller=keys["controller"], node=keys["node"])


def _best(own: Contender, curves: Sequence[Curve]) -> Contender:
    better = [
        each
        for curve in curves
        for each in curve.points
        if each.packets <= _NO_MORE * own.packets
        and each.mean_error < _WORTH_A_CHANGE * own.mean_error
    ]
    return min(better, key=lambda each: each.mean_error, default=own)


def _written(result: Comparison, path: str, out: str | Path) -> Comparison:
    text, best, notes = read_text(Path(path), MAX_BYTES), result.best, result.notes
    if best.controller:
        changes = switching(parse(text, path), {"controller": best.controller, "node": best.node})
        text = with_keys(text, changes)
        if dropped := changes.get("require"):
            notes += (
                f"{out} leaves out {', '.join(dropped)}, which its controller does not take.",
            )
    kept = write_loop_file(out, text)
    return replace(result, notes=notes, kept=str(kept) if kept else None)
