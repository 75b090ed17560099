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
from quietloop.loopfile.writing import with_keys, write_loop_file
from quietloop.tuning.confirmation import sentences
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
) -> Tuning:
    """Tune the loop file at `path`. `out` gets a copy with the new keys and the old comments."""
    path = file_name(path)
    text = read_text(Path(path), MAX_BYTES)
    tables = parse(text, path)
    report = progress or (lambda job, share: None)
    check_outputs([path, out], {Kind.PLOT: plot})  # `out` may be `path`, which is then kept
    with ExitStack() as stack:
        figure = stack.enter_context(plots.figure_for(Path(plot))) if plot else None
        with naming(path), within_floating_point():
            proposals = propose(tables, path, report)
            if figure:
                report("drawing the plot", 0.0)
                proposals.draw(figure)
            result = _confirm(proposals, tables, path, report)
    if out and result.controller:
        changes = {"controller": result.changes} | ({"node": result.node} if result.node else {})
        kept = write_loop_file(out, with_keys(text, changes))
        result = replace(result, kept=str(kept) if kept else None)
    return result._attach(figure=partial(plots.drawn, proposals.draw))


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
