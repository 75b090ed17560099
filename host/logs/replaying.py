"""`replay`: a recorded measurement through the firmware, a row a tick or by its own times."""

import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.bindings.target import Node
from quietloop.bindings.targets.registry import open_target
from quietloop.display.trace import write_rows
from quietloop.files import Kind, check_outputs, refuse_key_as_log, replacing
from quietloop.logs.reading import Log, read_log
from quietloop.logs.units import SECONDS, unit_named
from quietloop.loopfile.reading import LoopOrPath, as_loop
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.result import Result
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.progress import Progress
from quietloop.verification.loops.run import BLOCK

_MOST_TICKS = 20_000_000
_WITHOUT_FEEDFORWARD = (
    "a replay runs the controller alone, so its control has no controller.feedforward. "
    "That changes the packets only if the sampler is on the control"
)


@dataclass(frozen=True)
class Replay(Result):
    ticks: int
    events: int
    heartbeats: int
    max_hold_error: float
    """The furthest that the sampled signal was from what had last been sent."""
    min_gap: float | None
    mean_gap: float | None
    max_gap: float | None
    rows_out_of_range: int
    where: str
    repeats: int = 0
    rows: int = 0
    span: float = 0.0
    """From the first tick to the last, in the loop's unit of time."""
    skipped_lines: int = 0
    """Of title and header."""
    passed_over: list[int] = field(default_factory=list)
    """Lines that held no reading, or could not be read."""
    warnings: list[str] = field(default_factory=list)


def _held_still(loop: Loop) -> str | None:
    key = loop.node.moving_key
    return key and f"a replay has a constant set-point, so {key} plays no part in it"


def replay(
    loop: LoopOrPath,
    log: str | Path,
    column: str | Sequence[str],
    csv: str | Path | None = None,
    target: str = "c",
    where: str | None = None,
    decimal: str | None = None,
    progress: Progress | None = None,
    time: str | None = None,
    time_unit: str | None = None,
    skip_bad_rows: bool = False,
    *,
    period: float | None = None,
) -> Replay:
    """Feed a recorded measurement to the firmware, at the scenario's last set-point.

    Parameters
    ----------
    loop
        A loop, or the path of a loop file.
    log
        A text file or an .xlsx workbook.
    column
        One column for each measurement, by its name or its number from 1.
    csv
        A file for the trace, with one row for each tick.
    target
        Where to run the firmware.
    where
        "COLUMN=VALUE", to use only the rows that match.
    decimal
        The decimal mark, "." or ",", if the log leaves it open.
    progress
        Called now and then with what is being done, and the share of it that is done.
    time
        The time column. With it or `period`, each row is held until the next. With neither, each
        row is one tick.
    time_unit
        The unit of the log's times, such as "ms". By default it comes from the header.
    skip_bad_rows
        Whether to pass over rows that do not parse, and list them.
    period
        The time between rows, for a log with no time column.

    Returns
    -------
    Replay
        The events, heartbeats and repeats that would be sent, and the gaps between the events.

    Raises
    ------
    InputError
        If the loop or the log is not usable, or `csv` cannot be written.
    TargetError
        If a tool or a device that the target needs is missing, or stops answering.
    """
    loop = as_loop(loop)
    names, ports = [column] if isinstance(column, str) else list(column), loop.ports
    if len(names) != len(ports.sensors):
        raise InputError(
            f"{loop.name} measures {len(ports.sensors)} signals: give a --column for each"
        )
    check_outputs([log, loop.name], {Kind.REPLAY: csv})
    refuse_key_as_log(log)
    if time is not None and period is not None:
        raise InputError("give either --time or --period, not both")
    timed = time is not None or period is not None
    if time_unit is not None and not timed:
        raise InputError("--time-unit is the unit of --time or --period, so give one of them too")
    wanted = names if time is None else [str(time), *names]
    data = read_log(
        log, wanted, time is not None, where, decimal, time_unit, skip_bad_rows, period=period
    )
    row_ticks = _ticks_of_rows(loop, data) if timed else np.arange(len(data.lines), dtype=float)
    ticks, signals = math.ceil(row_ticks[-1]) + 1, data.columns[timed:]

    with (
        open_target(target) as running,
        replacing(Path(csv), Kind.REPLAY) if csv else nullcontext() as file,
    ):
        if reason := running.cannot_run(loop.firmware.rig):
            raise InputError(f"--target {target}: {reason}")
        player = _Player(loop, Node(running, loop.firmware), file)
        for start in range(0, ticks, BLOCK):
            if progress:
                progress(f"{log}: {target}", start / ticks)
            rows = np.searchsorted(row_ticks, np.arange(start, min(start + BLOCK, ticks)), "right")
            player.play(start, np.array([signal[rows - 1] for signal in signals]))

    fired = np.concatenate(player.fired)
    heartbeats, repeats = _between_events(loop, fired, ticks)
    gaps = np.diff(fired) * loop.tick
    unfed = _WITHOUT_FEEDFORWARD if loop.feedforward else None
    return Replay(
        ticks=ticks,
        events=len(fired),
        heartbeats=heartbeats,
        repeats=repeats,
        max_hold_error=player.max_hold_error,
        min_gap=float(gaps.min()) if len(gaps) else None,
        mean_gap=float(gaps.mean()) if len(gaps) else None,
        max_gap=float(gaps.max()) if len(gaps) else None,
        rows_out_of_range=_rows_out_of_range(loop, signals),
        where=running.where,
        rows=len(data.lines),
        span=(ticks - 1) * loop.tick,
        skipped_lines=data.skipped,
        passed_over=data.passed_over,
        warnings=[
            *data.warnings,
            *filter(None, [_held_still(loop), loop.jobs.replay_warning, unfed]),
        ],
    )._attach(loops=(loop,))


class _Player:
    """Runs the firmware a block at a time, and keeps only what the report needs."""

    def __init__(self, loop: Loop, node: Node, csv: BinaryIO | None) -> None:
        self._loop, self._node, self._csv = loop, node, csv
        self._last_sent: Floats | None = None
        self.fired: list[np.typing.NDArray[np.intp]] = []
        self.max_hold_error = 0.0

    def play(self, start: int, values: Floats) -> None:
        ports = self._loop.ports
        lows, steps, tops = np.array([[s.low, s.step, s.top] for s in ports.sensors]).T[:, :, None]
        counts = np.clip(np.floor((values - lows) / steps + 0.5), 0, tops).astype(np.int32)
        pins = dict(zip(ports.measured, counts, strict=True))
        outputs = self._node.run(*(pins.get(i, word) for i, word in enumerate(ports.inputs)))
        if own_way := self._loop.jobs.sampled_and_held:
            sampled, held = own_way(self._loop, values, outputs)
        else:
            latest = np.maximum.accumulate(np.arange(values.shape[1]) * (outputs["event"] != 0))
            sampled, held = values, (lows + counts * steps)[:, latest]
        fired = np.flatnonzero(outputs["event"])
        if self._last_sent is not None:
            held[:, : fired[0] if len(fired) else None] = self._last_sent
        self._last_sent = held[:, -1:]
        self.fired.append(start + fired)
        error = float(np.linalg.norm(sampled - held, axis=0).max())
        self.max_hold_error = max(self.max_hold_error, error)
        if self._csv:
            columns = {"time": (start + np.arange(values.shape[1])) * self._loop.tick}
            for prefix, signals in (("measurement", values), ("held", held)):
                for number, signal in enumerate(signals, 1):
                    columns[f"{prefix}{number if len(signals) > 1 else ''}"] = signal
            columns["control"] = ports.actuator.low + outputs["drive"] * ports.actuator.step
            write_rows(self._csv, columns | {"event": outputs["event"]}, header=not start)


def _between_events(loop: Loop, fired: "np.typing.NDArray[np.intp]", ticks: int) -> tuple[int, int]:
    """The heartbeats and the repeats. The first tick always sends."""
    config = loop.node_config
    silences = np.diff(fired, append=ticks)
    repeats = np.searchsorted(config.repeats, silences)
    last_frame = np.array([0, *config.repeats])[repeats]
    before_the_first = math.ceil((fired[0] if len(fired) else ticks) / config.heartbeat)
    heartbeats = ((silences - 1 - last_frame) // config.heartbeat).sum() + before_the_first
    return int(heartbeats), int(repeats.sum())


def _rows_out_of_range(loop: Loop, signals: list[Floats]) -> int:
    outside = np.zeros(len(signals[0]), bool)
    for sensor, values in zip(loop.ports.sensors, signals, strict=True):
        outside |= values < sensor.low - sensor.step / 2
        outside |= values >= sensor.high + sensor.step / 2
    return int(outside.sum())


def _ticks_of_rows(loop: Loop, data: Log) -> Floats:
    """Times that name no unit are in the loop's."""
    times: Floats = data.columns[0] - data.columns[0][0]
    if data.time_unit:
        if not (unit := unit_named(loop.time_unit)):
            raise InputError(f"{loop.name}: --time needs a time_unit of {', '.join(SECONDS)}")
        times = times * (SECONDS[data.time_unit] / SECONDS[unit])
    in_ticks = np.round(times / loop.tick, 6)
    if in_ticks[-1] >= _MOST_TICKS:
        raise InputError(
            f"the log spans {times[-1]:.6g} {loop.time_unit}, which is over the limit of "
            f"{_MOST_TICKS:,} ticks. Check --time-unit"
        )
    return in_ticks
