"""A controller alone: held to the judged run, and to a combined node that has no protections."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from quietloop.bindings.bench import script
from quietloop.bindings.bench.controller import OUTPUT_SCALE, ControllerBench
from quietloop.bindings.bench.script import SIGNALS, Op, Rows
from quietloop.bindings.bench.simulated import SimulatedBench
from quietloop.bindings.errors import FirmwareError
from quietloop.bindings.probes.probe import Probe
from quietloop.bindings.scaling import Scale
from quietloop.bindings.spec.plan import Plan
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.built import closed_loop
from quietloop.verification.built.judging import SAME_BITS, same_bits
from quietloop.verification.built.nodes import Nodes, Station
from quietloop.verification.loops.checks import Check, holds, not_applicable
from quietloop.verification.loops.loop import Loop

UNITS, EXAMPLE = "built, units", "built, example"
_TITLES = {
    UNITS: "As built, its tick and its scales are the loop's",
    EXAMPLE: "The example gives the controller's outputs",
}
_LEGS, _LEG_TICKS = 400, 150
_EXAMPLE_TICKS = 2000
_END_ERROR = 1e-9  # a scale's ends are held to this, or to a hundredth of this share of the larger

Start = Callable[[], ControllerBench]


def controller_checks(
    loop: Loop, plan: Plan, probe: Probe | None, start: Start, example: Start | None
) -> list[Check]:
    """`loop` and `plan` have nothing but the controller, so the `probe` comes apart."""
    reference = CTarget()

    def simulated() -> SimulatedBench:
        return SimulatedBench(reference, loop.firmware, plan)

    checks, doing = [], SAME_BITS
    try:
        with start() as bench:
            nodes = Nodes([station := Station(plan, simulated(), bench)])
            checks.append(closed_loop.in_closed_loop(loop, nodes, reference))
            nodes.start("on drawn inputs")
            station.do(np.concatenate(list(_legs(loop, plan))))
            checks.append(same_bits([station]))
            doing = UNITS
            wrong = next(_wrong_units(loop, plan, probe, bench), "")
            checks.append(holds(UNITS, not wrong, "the same", _said(wrong), wrong))
        if example:
            doing = EXAMPLE
            with example() as bench:
                wrong = _wrong_example(loop, plan, probe, simulated(), bench)
            checks.append(holds(EXAMPLE, not wrong, "the same", _said(wrong), wrong))
    except FirmwareError as error:
        checks.append(Check(doing, "fail", "an answer", "an error", reason=str(error)))
    return [
        replace(check, loop=loop.name, title=_TITLES.get(check.name, check.title))
        for check in checks
    ]


def not_carried(loop: Loop, reason: str) -> Check:
    """The loop's other checks ran with what the controller lacks, so a report must say so."""
    check = not_applicable("built, whole loop", reason).titled("As built, it is the whole loop")
    return replace(check, loop=loop.name)


def _said(wrong: str) -> str:
    return "different" if wrong else "the same"


def _wander(random: np.random.Generator, centre: np.ndarray, top: int, ticks: int) -> np.ndarray:
    """About `centre`, by anything from a count to the whole scale."""
    apart, noise = (top ** random.random(2)).astype(int)
    held = centre + random.integers(-apart, apart + 1, len(centre))
    moves = random.integers(-(noise // 16), noise // 16 + 1, (ticks, len(centre)))
    return np.asarray(np.clip(held + moves, 0, top))


def _legs(loop: Loop, plan: Plan) -> Iterator[Rows]:
    """Errors of every size and sign, with a change of set-point or of mode between them."""
    random, top = np.random.default_rng(0), loop.ports.sensors[0].top
    setpoint = written = np.array(plan.board.setpoint)
    for _ in range(_LEGS):
        signals = np.zeros((_LEG_TICKS, SIGNALS), int)
        signals[:, : len(setpoint)] = _wander(random, setpoint, top, _LEG_TICKS)
        signals[:, SIGNALS // 2 :] = _wander(random, np.full(4, top // 2), top, _LEG_TICKS)
        yield script.ticks(signals[: random.integers(1, _LEG_TICKS + 1)])
        change = random.choice([Op.SETPOINT, Op.MANUAL, Op.AUTOMATIC, Op.AUTOMATIC, Op.AUTOMATIC])
        if change == Op.MANUAL:
            yield script.call(Op.MANUAL, int(random.integers(loop.ports.actuator.top + 1)))
        elif change == Op.AUTOMATIC:
            yield script.call(Op.AUTOMATIC)
        elif ((new := _wander(random, written, top, 1)[0]) != setpoint).any():
            yield script.call(Op.SETPOINT, *(setpoint := new))


def _wrong_units(
    loop: Loop, plan: Plan, probe: Probe | None, bench: ControllerBench
) -> Iterator[str]:
    tick_us = round((bench.tick_seconds or 0) * 1e6)
    if tick_us != plan.board.tick_us:
        yield f"its tick is {tick_us} us, and the loop's is {plan.board.tick_us} us"
    for index, scale in (*enumerate(loop.ports.sensors), (OUTPUT_SCALE, loop.ports.actuator)):
        name = "the output" if index == OUTPUT_SCALE else f"measurement {index + 1}"
        yield from (f"for {name}, {wrong}" for wrong in _wrong_scale(scale, index, bench))
    if probe:
        expected = np.full(probe.top + 1, -1)
        expected[probe.codes] = probe.readings
        for code in np.flatnonzero(bench.linearised(range(probe.top + 1)) != expected):
            yield f"its sensor's curve misreads the converter's count {code}"


def _wrong_scale(scale: Scale, index: int, bench: ControllerBench) -> Iterator[str]:
    """Each conversion rounds to the nearest, between ends that have been rounded themselves."""
    largest = max(abs(scale.low), abs(scale.high))
    parts = min(math.floor(2**30 / largest), 0xFFFF)
    if not parts:  # no value of 32 bits reaches the end of such a scale
        return
    slack = 2 * _END_ERROR * max(1, largest / 100)
    values = [round(each * parts) for each in np.linspace(scale.low, scale.high, 101)]
    for value, (counts, back) in zip(values, bench.converted(index, parts, values), strict=True):
        exact = min(max(value / parts, scale.low), scale.high)
        if abs(scale.value(counts) - exact) > scale.step / 2 + slack:
            yield f"{exact:.6g} comes to {counts} counts, and not to {scale.counts(exact)}"
        if abs(back / parts - scale.value(counts)) > 0.5 / parts + slack:
            yield f"{counts} counts come to {back / parts:.6g}, and not {scale.value(counts):.6g}"


def _wrong_example(
    loop: Loop, plan: Plan, probe: Probe | None, simulated: SimulatedBench, example: ControllerBench
) -> str:
    """It holds the set-point, and measures no disturbance. A broken probe comes last."""
    random, top = np.random.default_rng(1), loop.ports.sensors[0].top
    setpoint = np.array(plan.board.setpoint)
    read = np.vstack([_wander(random, setpoint, top, 50) for _ in range(_EXAMPLE_TICKS // 50)])
    signals = np.full((len(read), SIGNALS), (top + 1) // 2)
    if probe:
        rising = np.argsort(probe.readings)
        near = rising[np.searchsorted(probe.readings[rising], read).clip(max=len(rising) - 1)]
        read, given = probe.readings[near], np.vstack([probe.codes[near], [0], [probe.top]])
    else:
        given = read
    signals[:, : len(setpoint)] = read
    boot = [script.call(Op.ERASE), script.call(Op.RESET)]
    expected = simulated.apply(np.concatenate([*boot, script.ticks(signals)]))["output"][2:]
    expected = np.append(expected, [plan.node.safe] * (len(given) - len(read)))
    records = example.apply(np.concatenate([*boot, script.ticks(given)]))
    if not records["done"].all():
        return "control_start fails"
    for tick in np.flatnonzero(records["output"][2:] != expected)[:1]:
        return f"on tick {tick} it writes {records['output'][2 + tick]}, and not {expected[tick]}"
    return ""
