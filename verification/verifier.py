"""Verifying a loop: the C against the analysis, and every other target against the C."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from quietloop.bindings.errors import TargetError
from quietloop.bindings.target import Target
from quietloop.bindings.targets.c import CTarget
from quietloop.bindings.targets.registry import TARGETS, open_target
from quietloop.verification import following, law
from quietloop.verification.analysis.result import Result
from quietloop.verification.battery import Battery
from quietloop.verification.conformance import agreement
from quietloop.verification.conformance.edges import edge_scripts
from quietloop.verification.faults.outcomes import FaultOutcome
from quietloop.verification.law.pid_form import PidForm
from quietloop.verification.loops.actuation import Actuation
from quietloop.verification.loops.caveats import caveat
from quietloop.verification.loops.checks import Check, not_applicable
from quietloop.verification.loops.confidence import FailureRate
from quietloop.verification.loops.figures import Behaviour, SeedFigures, StretchFigures
from quietloop.verification.loops.loop import Loop, analysed
from quietloop.verification.loops.progress import Progress, quiet
from quietloop.verification.loops.run import Block
from quietloop.verification.loops.running import rig_blocks_of, run_once
from quietloop.verification.runs import DEFAULT_RUNS, Judgement, judge_runs
from quietloop.verification.simulator import Traffic
from quietloop.verification.simulator import simulate as simulate

Targets = str | Target | Sequence[str | Target]
"""One target or several, each by name or already open."""

DEFAULT_TARGETS = ("c", "micropython")


@dataclass(frozen=True)
class Verification(Result):
    checks: tuple[Check, ...]
    seed: int
    targets: dict[str, str]
    """Each target's name, and what ran its code."""
    unavailable: dict[str, str]
    """The targets that "all" left out, and why."""
    traffic: dict[str, Traffic]
    stretches: dict[str, tuple[StretchFigures, ...]] = field(default_factory=dict)
    spread: dict[str, tuple[SeedFigures, ...]] = field(default_factory=dict)
    """For each loop whose runs vary, what each seed gave."""
    firmware: str | None = None
    """The user's own controller, if that is what was judged."""
    actuation: dict[str, Actuation] = field(default_factory=dict)
    faults: dict[str, tuple[FaultOutcome, ...]] = field(default_factory=dict)
    """For each loop that has faults, what they did with the first seed."""
    battery: dict[str, Battery] = field(default_factory=dict)
    """For each loop that has a `[power]`, with the first seed."""
    differences: dict[str, list[str]] = field(default_factory=dict)
    """For each loop whose built node would not be the one that was verified, why."""
    built: dict[str, str] = field(default_factory=dict)
    """What ran the built nodes."""
    worst: dict[str, SeedFigures] = field(default_factory=dict)
    """For each loop in `spread`, the seed and the plant that did worst."""
    failure_rate: dict[str, FailureRate] = field(default_factory=dict)
    """For each loop in `spread`, what its runs show of those that were not made."""
    forms: dict[str, PidForm] = field(default_factory=dict)
    """For each ordinary PID whose law the user's own controller follows, the form that it has."""
    behaviour: dict[str, Behaviour] = field(default_factory=dict)
    """For each loop, its errors and its steps at their worst."""

    @property
    def loops(self) -> tuple[Loop, ...]:
        """Those that `quietloop.verify` was given, or found in the folders that it was given."""
        return tuple(vars(self).get("_loops", ()))

    @property
    def verdict(self) -> Literal["pass", "fail"]:
        return "fail" if any(check.status == "fail" for check in self.checks) else "pass"


def verify(
    *loops: Loop,
    targets: Targets = DEFAULT_TARGETS,
    seed: int = 0,
    progress: Progress | None = None,
    runs: int = DEFAULT_RUNS,
) -> Verification:
    """Hold the C's closed-loop run to the analysis, and every other target to the C's bits.

    The target "all" stands for every one whose tools are installed.
    """
    with ExitStack() as stack:
        opened, missing = _open([targets] if isinstance(targets, str | Target) else targets, stack)
        reference = next((t for t in opened if type(t) is CTarget), CTarget())
        others = [target for target in opened if target is not reference]
        checks, judged = [], {}
        for loop in (each for first in loops for each in (first, *first.others)):
            judged[loop.name] = real = judge_runs(loop, reference, seed, runs, progress or quiet)
            found = [
                *_against_analysis(loop, real, reference, progress or quiet),
                *law.checks(analysed(loop), reference),
                *following.moves_as_written(loop, reference),
                *real.checks,
                *_against_c(analysed(loop), reference, others, seed, progress or quiet),
            ]
            checks += [replace(check, loop=loop.name) for check in found]
    return Verification(
        checks=tuple(checks),
        seed=seed,
        targets={target.name: target.where for target in (reference, *others)},
        unavailable=missing,
        **figures_of(judged),
        differences={loop.name: loop.differences for loop in loops if loop.differences},
    )


def figures_of(judged: Mapping[str, Judgement]) -> dict[str, Any]:
    """The fields of a `Verification` that come from the runs of each loop, by its name."""
    fields: dict[str, Callable[[Judgement], object]] = {
        "traffic": lambda real: real.traffic,
        "stretches": lambda real: real.stretches,
        "spread": lambda real: real.seeds,
        "actuation": lambda real: real.actuation,
        "faults": lambda real: real.faults,
        "battery": lambda real: real.battery,
        "worst": lambda real: real.seeds and real.worst,
        "failure_rate": lambda real: real.failure_rate,
        "behaviour": lambda real: real.behaviour,
    }
    return {
        field: {name: found for name, real in judged.items() if (found := pick(real))}
        for field, pick in fields.items()
    }


def _open(asked: Sequence[str | Target], stack: ExitStack) -> tuple[list[Target], dict[str, str]]:
    opened, missing = [], {}
    names = [name for target in asked for name in (TARGETS if target == "all" else [target])]
    for name in dict.fromkeys(names):
        try:
            opened.append(stack.enter_context(open_target(name)) if isinstance(name, str) else name)
        except TargetError as error:
            if name in asked:
                raise
            missing[str(name)] = str(error)
    return opened, missing


def _against_analysis(
    loop: Loop, real: Judgement, reference: CTarget, progress: Progress
) -> Iterator[Check]:
    progress(f"{loop.name}: analysis", 0.0)
    ideal = analysed(loop)
    why_not = caveat(loop)
    run = run_once(ideal, reference) if why_not or loop.uncertainty else real.first
    yield from ideal.jobs.judge(ideal, run, reference)
    if why_not:
        yield not_applicable("the above, as it runs", why_not)


def _against_c(
    loop: Loop, reference: CTarget, others: list[Target], seed: int, progress: Progress
) -> Iterator[Check]:
    scripts = agreement.generate_scripts(loop, seed) if others else []
    for target in others:
        if reason := target.cannot_run(loop.firmware.rig):
            yield replace(not_applicable("same bits", reason), target=target.name)
            continue
        comparison = agreement.Comparison(loop.firmware.rig, reference, target)
        blocks = _reporting(loop, rig_blocks_of(loop, reference.twin()), target.name, progress)
        yield agreement.agree_in_closed_loop(comparison, loop, blocks)
        chosen = agreement.enough_for_a_slow_target(loop, scripts) if target.slow else scripts
        yield agreement.agree_on_scripts(comparison, chosen)
        if not target.slow:
            edges = edge_scripts(loop.firmware, reference.twin())
            yield agreement.agree_on_scripts(comparison, edges, "edges")


def _reporting(
    loop: Loop, blocks: Iterable[Block], job: str, progress: Progress
) -> Iterator[Block]:
    for block in blocks:
        progress(f"{loop.name}: {job}", block.start / loop.timeline.ticks)
        yield block
