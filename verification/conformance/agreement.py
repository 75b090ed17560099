"""Whether a target computes the same bits as the C: every output, event and state word."""

import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import cycle, groupby

import numpy as np

from quietloop.bindings.errors import FirmwareError
from quietloop.bindings.rig import Op, Rig, Words
from quietloop.bindings.target import Target
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.run import Block

EXAMPLES = 100
SLOW_TICKS = 10_000
"""A slow target gets at most this much of a run, and at least this much in all."""
_SLOW_EXAMPLES = 25
_SHRINK_ROWS = 200_000  # the effort that shrinking may spend, as rows replayed
_ROWS_PER_TRY = 100  # what a try costs before its first row
_SHOWN = 24


@dataclass(frozen=True)
class Difference:
    row: int
    column: str
    expected: int
    measured: int


class Comparison:
    """Feeds the same rows to a reference and to a target."""

    def __init__(self, rig: Rig, reference: Target, target: Target) -> None:
        self.rig, self.reference, self.target = rig, reference, target

    def within_reach(self, rows: Words) -> Words:
        return rows[~np.isin(rows[:, 0], list(self.target.lacks))]

    def restart(self) -> None:
        self.reference.load(self.rig)
        self.target.load(self.rig)

    def feed(self, rows: Words) -> Difference | None:
        expected = self.reference.apply(rows)
        measured = self.target.confirm(rows, expected)
        places = np.argwhere(expected[: len(measured)] != measured)
        if not len(places):
            return None
        row, column = places[0].tolist()
        pair = int(expected[row, column]), int(measured[row, column])
        return Difference(row, self.rig.columns[column], *pair)

    def replay(self, rows: Words) -> Difference | None:
        self.restart()
        return self.feed(rows)

    def checkpoint(self) -> Words:
        """Rows that bring a fresh node to the reference's present state."""
        peeks = self.rig.rows((Op.SAVE,), *((Op.PEEK, i) for i in range(self.rig.saved_size)))
        saved = self.reference.apply(peeks)[1:, 0]
        return self.rig.rows(*((Op.POKE, i, byte) for i, byte in enumerate(saved)), (Op.RESTORE,))

    def shrink(self, rows: Words) -> tuple[Words, Difference] | None:
        """Drop ever smaller runs of rows for as long as the two still differ."""
        difference = self.replay(rows)
        if difference is None:
            return None
        rows, effort = rows[: difference.row + 1], 0
        size = len(rows)
        while size > 1:
            size = (size + 1) // 2
            for stop in range(len(rows), 0, -size):
                if stop > len(rows) or effort > _SHRINK_ROWS // (10 if self.target.slow else 1):
                    continue
                fewer = np.delete(rows, slice(max(stop - size, 0), stop), axis=0)
                effort += len(fewer) + _ROWS_PER_TRY
                if len(fewer) and (found := self.replay(fewer)):
                    rows, difference = fewer[: found.row + 1], found
        return rows, difference


def generate_scripts(loop: Loop, seed: int, examples: int = EXAMPLES) -> list[Words]:
    import hypothesis

    from quietloop.verification.conformance.strategies import scripts

    drawn: list[Words] = []

    @hypothesis.settings(database=None, deadline=None)
    @hypothesis.given(scripts(loop))
    def collect(rows: Words) -> None:
        drawn.append(rows)

    # Left to itself Hypothesis mixes in constants from whatever modules are loaded. Fed with
    # bytes, it depends on the seed alone.
    source = random.Random(seed)
    while len(drawn) < examples:
        collect.hypothesis.fuzz_one_input(source.randbytes(4096))  # type: ignore[attr-defined]
    return drawn


def enough_for_a_slow_target(loop: Loop, scripts: list[Words]) -> Iterator[Words]:
    ticks = min(loop.timeline.ticks, SLOW_TICKS)
    for count, rows in enumerate(cycle(sorted(scripts, key=len, reverse=True))):
        if count >= _SLOW_EXAMPLES and ticks >= SLOW_TICKS:
            return
        ticks += _ticks(rows)
        yield rows


def agree_in_closed_loop(comparison: Comparison, loop: Loop, blocks: Iterable[Block]) -> Check:
    rig = comparison.rig
    boot = rig.configure(loop.firmware.config)

    def search() -> Iterator[int | tuple[Words, int, Difference]]:
        if difference := comparison.replay(boot):
            yield boot, 0, difference
        for block in blocks:
            before = [boot, comparison.checkpoint()] if block.start else [boot]
            rows = rig.steps(np.column_stack(block.inputs))
            if comparison.target.slow and not len(rows := rows[: max(SLOW_TICKS - block.start, 0)]):
                return
            if difference := comparison.feed(rows):
                yield np.vstack([*before, rows]), block.start + difference.row, difference
            yield len(rows)

    return _check("same bits, closed loop", comparison, search)


def agree_on_scripts(
    comparison: Comparison, scripts: Iterable[Words], kind: str = "generated"
) -> Check:
    def search() -> Iterator[int | tuple[Words, int, Difference]]:
        for script in scripts:
            rows = comparison.within_reach(script)
            if difference := comparison.replay(rows):
                yield rows, _ticks(rows[: difference.row]), difference
            yield _ticks(rows)

    return _check(f"same bits, {kind}", comparison, search)


def _check(
    name: str,
    comparison: Comparison,
    search: Callable[[], Iterator[int | tuple[Words, int, Difference]]],
) -> Check:
    """`search` yields counts of ticks that agreed, or else (rows, tick, difference)."""
    target, ticks = comparison.target.name, 0
    try:
        for found in search():
            if isinstance(found, int):
                ticks += found
                continue
            rows, tick, first = found
            reason = f"first differs at tick {tick}: {_describe_difference(first, target)}"
            if shrunk := comparison.shrink(comparison.within_reach(rows)):
                script = _describe(shrunk[0], comparison.rig)
                reason += f".\nShrunk to: {script}\nThen {_describe_difference(shrunk[1], target)}"
            return Check(name, "fail", first.expected, first.measured, 0, "", reason, "", target)
    except FirmwareError as error:
        return Check(name, "fail", "an answer", "an error", reason=str(error), target=target)
    return Check(name, "pass", f"{ticks} ticks", f"{ticks} ticks", 0, target=target)


def _ticks(rows: Words) -> int:
    return int(np.sum(rows[:, 0] == Op.STEP))


def _describe_difference(difference: Difference, target: str) -> str:
    return (
        f"{difference.column} is {difference.expected} in c and {difference.measured} in {target}"
    )


def _describe(rows: Words, rig: Rig) -> str:
    def call(row: tuple[int, ...]) -> str:
        op = Op(row[0])
        count = {Op.STEP: len(rig.inputs), Op.SET: 2, Op.POKE: 2, Op.MANUAL: 1, Op.SLEEP: 1}
        return f"{op.name.lower()}({', '.join(map(str, row[1 : 1 + count.get(op, 0)]))})"

    runs = [(call(row), len(list(same))) for row, same in groupby(map(tuple, rows.tolist()))]
    calls = [text if times == 1 else f"{text} x{times}" for text, times in runs]
    if len(calls) > _SHOWN:
        calls[_SHOWN // 2 : -_SHOWN // 2] = [f"... {len(calls) - _SHOWN} more ..."]
    return ", ".join(calls)
