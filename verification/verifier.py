"""The two jobs that run firmware: simulating a loop, and verifying it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Literal

from quietloop.bindings.c_target import CTarget
from quietloop.bindings.target import Target
from quietloop.bindings.targets import open_target
from quietloop.verification import agreement
from quietloop.verification.checks import Check, requirements
from quietloop.verification.loop import Loop
from quietloop.verification.run import Block, MeasuredCycle, Run

Progress = Callable[[str, float], None]
"""Called with what is being done, and the share of it that is done."""

DEFAULT_TARGETS = ("c", "micropython")


@dataclass(frozen=True)
class Simulation:
    ticks: int
    events: int
    min_inter_event: float | None
    cycle: MeasuredCycle | None
    overshoot_percent: float | None
    settling_time: float | None
    iae: float
    settled_amplitude: float
    ticks_at_a_limit: int
    """In the second half of the run, like `settled_amplitude`."""


@dataclass(frozen=True)
class Verification:
    checks: tuple[Check, ...]
    seed: int
    targets: dict[str, str]
    """Each target's name, and what ran its code."""

    @property
    def verdict(self) -> Literal["pass", "fail"]:
        return "fail" if any(check.status == "fail" for check in self.checks) else "pass"


def simulate(
    loop: Loop, observers: Sequence[Callable[[Block], None]] = (), progress: Progress | None = None
) -> Simulation:
    """Run the compiled C against the plant. Each observer is shown every block."""
    run = run_loop(loop, CTarget(), observers, progress)
    return Simulation(
        ticks=run.timeline.ticks,
        events=run.events,
        min_inter_event=run.min_gap,
        cycle=loop.cycle(run),
        overshoot_percent=run.overshoot_percent,
        settling_time=run.settling_time,
        iae=run.iae,
        settled_amplitude=run.settled_amplitude,
        ticks_at_a_limit=run.limited_ticks,
    )


def verify(
    *loops: Loop,
    targets: Sequence[str | Target] = DEFAULT_TARGETS,
    seed: int = 0,
    progress: Progress | None = None,
) -> Verification:
    """Hold the C's closed-loop run to the analysis, and every other target to the C's bits."""
    with ExitStack() as stack:
        opened = [
            stack.enter_context(open_target(target)) if isinstance(target, str) else target
            for target in dict.fromkeys(targets)
        ]
        reference = next((target for target in opened if isinstance(target, CTarget)), CTarget())
        others = [target for target in opened if target is not reference]
        checks = [
            replace(check, loop=loop.name)
            for loop in loops
            for check in _checks(loop, reference, others, seed, progress)
        ]
    return Verification(tuple(checks), seed, {t.name: t.where for t in (reference, *others)})


def run_loop(
    loop: Loop,
    target: CTarget,
    observers: Sequence[Callable[[Block], None]] = (),
    progress: Progress | None = None,
) -> Run:
    def report(block: Block) -> None:
        if progress:
            progress(f"{loop.name}: closed loop", block.start / loop.timeline.ticks)

    return loop.run(target, [report, *observers])


def _checks(
    loop: Loop, reference: CTarget, others: list[Target], seed: int, progress: Progress | None
) -> Iterator[Check]:
    run = run_loop(loop, reference, progress=progress)
    if progress:
        progress(f"{loop.name}: analysis", 0.0)
    yield from loop.judge(run, reference)
    yield from requirements(loop.require, run)
    scripts = agreement.generate_scripts(loop, seed) if others else []
    for target in others:
        comparison = agreement.Comparison(loop.firmware.rig, reference, target)
        blocks = _reporting(loop, loop.blocks(reference.twin()), target.name, progress)
        yield agreement.agree_in_closed_loop(comparison, loop, blocks)
        yield agreement.agree_on_scripts(comparison, scripts)


def _reporting(
    loop: Loop, blocks: Iterable[Block], job: str, progress: Progress | None
) -> Iterator[Block]:
    for block in blocks:
        if progress:
            progress(f"{loop.name}: {job}", block.start / loop.timeline.ticks)
        yield block
