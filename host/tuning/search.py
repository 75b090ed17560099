"""`tune`: a family proposes controllers, and the first that the verifier passes is the answer."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.display import plots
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
from quietloop.verification.analysis.result import PlottedResult
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.numerics import within_floating_point
from quietloop.verification.loops.progress import Progress
from quietloop.verification.verifier import Verification, verify

_MOST_CONFIRMED = 12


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
            proposals = family_for(tables).tune(tables, path, report)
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
    nearest = None
    if proposals.node:
        tables = tables | {"node": (tables.get("node") or {}) | proposals.node}

    def confirm(controller: dict[str, Any]) -> Verification:
        return verify(make_loop(tables | {"controller": controller}, name), targets=["c"])

    for index, changes in enumerate(islice(proposals.keys, _MOST_CONFIRMED)):
        report("confirming on the firmware", index / _MOST_CONFIRMED)
        controller = tables["controller"] | changes
        try:
            result = confirm(controller)
        except InputError as error:
            nearest = nearest or Tuning(f"{proposals.aim} The best one cannot be used: {error}")
            continue
        if result.verdict == "pass":
            return Tuning(proposals.aim, controller, changes, result.checks, node=proposals.node)
        message = (
            f"{proposals.aim} None was found that passes. The nearest has {changes}, and gives:"
        )
        nearest = nearest or Tuning(message, checks=result.checks)
    if given := proposals.given:
        with suppress(InputError):
            controller = tables["controller"] | given
            if (result := confirm(controller)).verdict == "pass":
                message = f"{proposals.aim} Only the given gains pass, so they are kept."
                return Tuning(message, controller, given, result.checks, node=proposals.node)
    why, more = proposals.shortfall()
    return replace(nearest or Tuning(f"{proposals.aim} {why}"), more=more)
