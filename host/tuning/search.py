"""`tune`: a family proposes controllers, and the first that holds up is the answer."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.display import plots
from quietloop.families.examined import Examined
from quietloop.families.family import Proposals
from quietloop.files import Kind, check_outputs, read_text
from quietloop.loopfile.reading import (
    MAX_BYTES,
    FilePath,
    family_for,
    file_name,
    make_loop,
    naming,
    parse,
)
from quietloop.loopfile.switching import switching
from quietloop.loopfile.writing import with_keys, write_loop_file
from quietloop.tuning.confirmation import sentences
from quietloop.tuning.feeding import feeding_keys
from quietloop.tuning.frontier import Outcome, on_the_frontier
from quietloop.tuning.sparing import propose
from quietloop.verification.analysis.result import PlottedResult
from quietloop.verification.confirming import Confirmation, Examination, Examiner
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.numerics import within_floating_point
from quietloop.verification.loops.progress import Progress

_MOST_CONFIRMED = 12
_NOT_THE_FIRST = "That one missed a limit on other seeds or plants, so a later one was taken."


@dataclass(frozen=True)
class Tuning(PlottedResult):
    message: str
    controller: dict[str, Any] | None = None
    """The whole tuned table, or None if nothing fits."""
    changes: dict[str, Any] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    more: dict[str, Any] = field(default_factory=dict)
    kept: str | None = None
    """Where the file that `out` replaced was kept."""
    node: dict[str, Any] = field(default_factory=dict)
    """The keys of `[node]` that were chosen with the controller."""
    confirmation: Confirmation | None = None
    """On seeds, and plants of `[uncertainty]`, that the search never saw, if any vary."""
    nearby: Confirmation | None = None
    """On plants a few percent from the model. None if the file has an `[uncertainty]`."""


def tune(
    path: FilePath,
    out: str | Path | None = None,
    plot: str | Path | None = None,
    progress: Progress | None = None,
    keep_kind: bool = False,
) -> Tuning:
    """Find a controller that meets a loop file's `[require]`, and confirm it on the firmware.

    Parameters
    ----------
    path
        The loop file. It need not have the gains that are to be chosen.
    out
        A file for a copy of the loop file, with the new keys and the old comments. It may be
        `path`, whose old contents are then kept beside it.
    plot
        A .png, .svg or .pdf file to draw to.
    progress
        Called now and then with what is being done, and the share of it that is done.
    keep_kind
        Whether to keep the file's kind of controller, even if a periodic PI does better.

    Returns
    -------
    Tuning
        Its `controller` is the tuned table, or None if none was found, and `message` says why.
        `figure()` gives the plot.

    Raises
    ------
    InputError
        If the file is not usable or gives nothing to tune for, or an output cannot be written.
    """
    path = file_name(path)
    text = read_text(Path(path), MAX_BYTES)
    tables = parse(text, path)
    report = progress or (lambda job, share: None)
    check_outputs([path, out], {Kind.PLOT: plot})  # `out` may be `path`, which is then kept
    with ExitStack() as stack:
        figure = stack.enter_context(plots.figure_for(Path(plot))) if plot else None
        with naming(path), within_floating_point():
            result, draw = _tuned(tables, path, keep_kind, report)
            if figure:
                report("drawing the plot", 0.0)
                draw(figure)
    if out and result.controller:
        changes = switching(tables, {"controller": result.controller, "node": result.node})
        kept = write_loop_file(out, with_keys(text, changes))
        result = replace(result, kept=str(kept) if kept else None)
    return result._attach(figure=partial(plots.drawn, draw))


def _tuned(
    tables: dict[str, Any], name: str, keep_kind: bool, report: Progress
) -> tuple[Tuning, plots.Drawing]:
    family_for(tables)
    feeding, said = feeding_keys(tables)
    fed = tables | {"controller": tables["controller"] | feeding}
    result, draw = _feedback(fed, name, keep_kind, report)
    if result.controller:
        result = replace(
            result, controller=result.controller | feeding, changes=result.changes | feeding
        )
    return replace(result, message=f"{said} {result.message}".strip()), draw


def _feedback(
    tables: dict[str, Any], name: str, keep_kind: bool, report: Progress
) -> tuple[Tuning, plots.Drawing]:
    family = family_for(tables)
    if task := family.tunable and family.tunable(tables, name):
        outcome = on_the_frontier(task, tables, name, keep_kind, report)
        return _from_the_frontier(outcome, tables, report), outcome.draw
    proposals = propose(tables, name, report)
    return _confirm(proposals, tables, name, report), proposals.draw


def _from_the_frontier(outcome: Outcome, tables: dict[str, Any], report: Progress) -> Tuning:
    chosen, found, examiner = outcome.chosen, outcome.examination, Examiner(report)
    if not chosen:
        return Tuning(f"{outcome.aim} None that was tried is stable and fits the firmware.")
    keys = chosen.found.keys if chosen.found else {"controller": tables["controller"], "node": {}}
    if not found:
        checked = examiner.verified(chosen.loop)
        nearest = f"{outcome.aim} The nearest has {keys['controller']}"
        if checked.verdict != "pass":
            return Tuning(f"{nearest}, and gives:", checks=checked.checks)
        found = examiner.examine(chosen.loop)
        if chosen.loop.uncertainty and not found.holds:
            message = " ".join([f"{nearest}, and passes verify.", *sentences(found)])
            return Tuning(message, confirmation=found.confirmation)
    note = "" if outcome.examination else "The nearest passes verify, so it is the result."
    return Tuning(
        " ".join(filter(None, [outcome.aim, note, *sentences(found)])),
        keys["controller"],
        keys["controller"],
        found.verification.checks,
        node=keys["node"],
        confirmation=found.confirmation,
        nearby=found.nearby,
    )


def _confirm(proposals: Proposals, tables: dict[str, Any], name: str, report: Progress) -> Tuning:
    if proposals.node:
        tables = tables | {"node": (tables.get("node") or {}) | proposals.node}

    def answer(changes: dict[str, Any], found: Examination, note: str = "") -> Tuning:
        return Tuning(
            " ".join(filter(None, [proposals.aim, note, *sentences(found)])),
            tables["controller"] | changes,
            changes,
            found.verification.checks,
            node=proposals.node,
            confirmation=found.confirmation,
            nearby=found.nearby,
        )

    def loop_with(changes: dict[str, Any]) -> Loop:
        return make_loop(tables | {"controller": tables["controller"] | changes}, name)

    if isinstance(proposals, Examined):
        return answer(next(iter(proposals.keys)), proposals.examination)
    examiner, nearest = Examiner(report), None
    passing: list[tuple[dict[str, Any], Examination]] = []
    for changes in islice(proposals.keys, _MOST_CONFIRMED):
        try:
            result = examiner.verified(loop := loop_with(changes))
        except InputError as error:
            nearest = nearest or Tuning(f"{proposals.aim} The best one cannot be used: {error}")
            continue
        none = f"{proposals.aim} None was found that passes. The nearest has {changes}"
        if result.verdict != "pass":
            nearest = nearest or Tuning(f"{none}, and gives:", checks=result.checks)
        elif (found := examiner.examine(loop)).holds:
            return answer(changes, found, _NOT_THE_FIRST if passing else "")
        elif loop.uncertainty:
            message = " ".join([f"{none}, and passes verify.", *sentences(found)])
            nearest = nearest or Tuning(message, confirmation=found.confirmation)
        else:
            passing.append((changes, found))
    if passing:
        return answer(*max(passing, key=lambda each: each[1].is_confirmed))
    if given := proposals.given:
        with suppress(InputError):
            if examiner.verified(loop := loop_with(given)).verdict == "pass":
                note = "Only the given gains pass, so they are kept."
                return answer(given, examiner.examine(loop), note)
    why, more = proposals.shortfall()
    return replace(nearest or Tuning(f"{proposals.aim} {why}"), more=more)
