"""The three checks of built nodes: the run, the drills, and every bit of both."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

from quietloop.bindings.bench.probed import ProbedBench
from quietloop.bindings.bench.script import Bench
from quietloop.bindings.bench.simulated import SimulatedBench
from quietloop.bindings.errors import FirmwareError
from quietloop.bindings.spec.plan import Plan
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.built import closed_loop
from quietloop.verification.built.drills import BrokenError, Drills, NotRunError
from quietloop.verification.built.moving_drills import MovingDrills
from quietloop.verification.built.nodes import Nodes, Station
from quietloop.verification.loops.checks import Check, not_applicable
from quietloop.verification.loops.loop import Loop

DRILLS, SAME_BITS = "built, drills", "built, same bits"


@dataclass(frozen=True)
class Installation:
    """A combined node, or a sensor and then its actuator."""

    nodes: Sequence[tuple[Plan, Callable[[], Bench] | None]]
    """Each with what runs it as built. None for a partner that is only simulated."""
    only_the_link: bool = False
    """For nodes that are those of another installation, but for a key."""
    clock_error: float = 0.0


def built_checks(loop: Loop, installations: Sequence[Installation], target: str) -> list[Check]:
    reference, runs, broken, passed = CTarget(), [], [], 0
    not_run: dict[str, str] = {}
    stations: list[Station] = []
    try:
        with ExitStack() as stack:
            for each in installations:  # all at once, so that they start side by side
                stations += [
                    Station(
                        plan,
                        SimulatedBench(reference, loop.firmware, plan),
                        stack.enter_context(_with_probe(start(), plan)) if start else None,
                    )
                    for plan, start in each.nodes
                ]
            waiting = iter(stations)
            for each in installations:
                nodes = Nodes([next(waiting) for _ in each.nodes])
                drills = Drills(loop, nodes, each.clock_error)
                chosen = drills.of_the_link()
                if not each.only_the_link:
                    chosen = drills.every() | MovingDrills(loop, nodes).every()
                    runs.append(closed_loop.in_closed_loop(loop, nodes, reference))
                for name, drill in chosen.items():
                    nodes.start(name)
                    try:
                        drill()
                        passed += 1
                    except BrokenError as error:
                        broken.append(f"{_called(nodes)}, {name}: {error}")
                    except NotRunError as error:
                        not_run[name] = error.why
        found = [_worst(runs), _drilled(passed, broken, not_run), same_bits(stations)]
    except FirmwareError as error:
        found = [Check(DRILLS, "fail", "an answer", "an error", reason=str(error))]
    return [_named(check, loop, target) for check in found]


def of_another_version(check: Check) -> Check:
    """What a check comes to for a node that another version built, whose bits may differ."""
    advice = "another version of quietloop built this folder, so build it again"
    if check.name == SAME_BITS:
        return replace(not_applicable(SAME_BITS, advice), loop=check.loop, target=check.target)
    if check.status == "fail":
        return replace(check, reason=f"{advice}.\n{check.reason or ''}".strip())
    return check


def _with_probe(bench: Bench, plan: Plan) -> Bench:
    return ProbedBench(bench, plan.board.probe) if plan.board.probe else bench


def not_run(loop: Loop, target: str, reason: str) -> Check:
    return _named(not_applicable(DRILLS, reason), loop, target)


def _named(check: Check, loop: Loop, target: str) -> Check:
    return replace(check, loop=loop.name, target=target)


def _called(nodes: Nodes) -> str:
    return ("two nodes" if nodes.linked else "one node") + " with a key" * bool(
        nodes.holder.plan.key
    )


def _worst(runs: Sequence[Check]) -> Check:
    return min(runs, key=lambda check: ("fail", "pass", "not-applicable").index(check.status))


def _drilled(passed: int, broken: Sequence[str], not_run: Mapping[str, str]) -> Check:
    """`not_run` has the reason for each drill that was left out."""
    figures = f"{passed + len(broken)} drills", f"{passed} drills"
    if broken:
        return Check(DRILLS, "fail", *figures, reason=".\n".join(broken[:3]))
    left = []
    for why in dict.fromkeys(not_run.values()):
        *names, last = (name for name in not_run if not_run[name] == why)
        left.append(f"not tried {', '.join(names)}{' or ' * bool(names)}{last}, as {why}")
    return Check(DRILLS, "pass", *figures, reason="; ".join(left) or None)


def same_bits(stations: Sequence[Station]) -> Check:
    ticks = f"{sum(each.ticks for each in stations)} ticks"
    if difference := next((each.difference for each in stations if each.difference), None):
        return Check(SAME_BITS, "fail", "the same", "different", reason=difference)
    return Check(SAME_BITS, "pass", ticks, ticks)
