"""`verify`: every check, and the reports that are written from them."""

import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TypeGuard

from quietloop.bindings.errors import InputError
from quietloop.files import Kind, check_outputs, replacing
from quietloop.loopfile.reading import LoopOrPath, as_loop
from quietloop.nodes import verifying
from quietloop.nodes.folder import built_files, whole_manifest
from quietloop.nodes.pairs import pair_checks
from quietloop.reports.html_report import html_report
from quietloop.reports.junit import junit as as_junit
from quietloop.verification import own, verifier
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.numerics import within_floating_point
from quietloop.verification.loops.progress import Progress, quiet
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
    loop: LoopOrPath | None = None,
) -> Verification:
    """Hold the C to the analysis and `[require]`, and other targets and built nodes to the C.

    Parameters
    ----------
    *loops
        Loops, paths of loop files, or folders that `build` wrote. A folder's node is run as it now
        stands.
    targets
        Where to run the firmware: one target or several, each by name or from `open_target`. "all"
        is every target whose tools are installed.
    seed
        Seeds the generated inputs, the noise and the link.
    junit
        A file for a JUnit XML report.
    report
        A file for an HTML report.
    progress
        Called now and then with what is being done, and the share of it that is done.
    runs
        How many seeds to run, if the seed makes a difference.
    firmware
        A file that holds your own controller, to judge in place of quietloop's.
    loop
        The loop to hold a folder to. By default, the one that it was built from.

    Returns
    -------
    Verification
        Its `verdict` is "pass" or "fail", and `checks` has each check. A failed check raises
        nothing.

    Raises
    ------
    InputError
        If a loop or `firmware` is not usable, the arguments do not go together, or a report cannot
        be written.
    TargetError
        If a tool or a device that a target needs is missing, or stops answering.
    """
    folders = {str(each): Path(each) for each in loops if _is_folder(each)}
    if loop is not None and not folders:
        raise InputError("--loop is for a folder that `build` wrote, and none is given")
    if firmware is not None and (folders or targets != verifier.DEFAULT_TARGETS):
        other = "a folder that `build` wrote" if folders else "--target"
        raise InputError(f"--firmware judges only your own code, so it cannot go with {other}")
    given = None if loop is None else as_loop(loop)
    loaded = tuple(_load(each, given) for each in loops)
    outputs = {Kind.JUNIT: junit, Kind.REPORT: report}
    inside = (path for folder in folders.values() for path in built_files(folder))
    check_outputs([*(each.name for each in (*loaded, given) if each), firmware, *inside], outputs)
    with ExitStack() as stack, within_floating_point(", ".join(each.name for each in loaded)):
        xml, page = (
            stack.enter_context(replacing(Path(path), kind)) if path else None
            for kind, path in outputs.items()
        )
        if firmware is None:
            result = verifier.verify(
                *loaded, targets=targets, seed=seed, runs=runs, progress=progress
            )
            for each in loaded:
                (progress or quiet)(f"{each.name}: built nodes", 0.0)
                result = _with_built_nodes(result, each, folders.get(each.name))
            result = replace(result, checks=(*result.checks, *pair_checks(folders.values())))
        else:
            result = replace(
                own.verify(loaded, firmware, seed, runs, progress), firmware=str(firmware)
            )
        roles = {name: whole_manifest(folder).role for name, folder in folders.items()}
        result = result._attach(roles=roles)
        if xml:
            xml.write(as_junit(result))
        if page:
            page.write(html_report(loaded, result))
    return result._attach(loops=loaded)


def _is_folder(given: LoopOrPath) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(given, str | os.PathLike) and Path(given).is_dir()


def _load(given: LoopOrPath, held_to: Loop | None) -> Loop:
    """A folder's loop has the folder's name."""
    if not _is_folder(given):
        return as_loop(given)
    return replace(held_to or verifying.stored_loop(Path(given)), name=str(given))


def _with_built_nodes(result: Verification, loop: Loop, folder: Path | None) -> Verification:
    if folder:
        built = verifying.verify_folder(folder, loop)
    else:
        built = verifying.verify_loop(loop, [n for n in verifying.LANGUAGES if n in result.targets])
    differences = dict(result.differences)
    if not built.is_a_node:
        differences.pop(loop.name, None)
    return replace(
        result,
        checks=(*result.checks, *built.checks),
        built=result.built | built.where,
        unavailable=result.unavailable | built.left_out,
        differences=differences,
    )
