"""`verify`: every check, and the reports that are written from them."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from quietloop.bindings.errors import InputError
from quietloop.files import Kind, check_outputs, replacing
from quietloop.loopfile.reading import LoopOrPath, as_loop
from quietloop.reports.html_report import html_report
from quietloop.reports.junit import junit as as_junit
from quietloop.verification import own, verifier
from quietloop.verification.loops.numerics import within_floating_point
from quietloop.verification.loops.progress import Progress
from quietloop.verification.runs import DEFAULT_RUNS
from quietloop.verification.verifier import Verification


def verify(
    *loops: LoopOrPath,
    targets: verifier.Targets = verifier.DEFAULT_TARGETS,
    seed: int = 0,
    junit: str | Path | None = None,
    report: str | Path | None = None,
    progress: Progress | None = None,
    runs: int = DEFAULT_RUNS,
    firmware: str | Path | None = None,
) -> Verification:
    """Hold the C to the analysis and every other target to the C, and write reports if asked.

    With `firmware`, judge the user's own controller in that file instead.
    """
    loaded = tuple(map(as_loop, loops))
    if firmware is not None and targets != verifier.DEFAULT_TARGETS:
        raise InputError("--firmware judges only your own code, so it cannot go with --target")
    outputs = {Kind.JUNIT: junit, Kind.REPORT: report}
    check_outputs([*(loop.name for loop in loaded), firmware], outputs)
    with ExitStack() as stack, within_floating_point(", ".join(loop.name for loop in loaded)):
        xml, page = (
            stack.enter_context(replacing(Path(path), kind)) if path else None
            for kind, path in outputs.items()
        )
        if firmware is None:
            result = verifier.verify(
                *loaded, targets=targets, seed=seed, runs=runs, progress=progress
            )
        else:
            result = replace(
                own.verify(loaded, firmware, seed, runs, progress), firmware=str(firmware)
            )
        if xml:
            xml.write(as_junit(result))
        if page:
            page.write(html_report(loaded, result))
    return result._attach(loops=loaded)
