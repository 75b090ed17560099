"""One point of a sweep: what is predicted and measured there."""

from dataclasses import dataclass
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.loopfile.reading import make_loop
from quietloop.verification.loops.loop import predict
from quietloop.verification.loops.numerics import within_floating_point
from quietloop.verification.simulator import simulate
from quietloop.verification.verifier import verify

Tables = dict[str, Any]


@dataclass(frozen=True)
class Point:
    values: tuple[float, ...]
    verdict: str
    """Of `verify` on the C: pass or fail. Or invalid, if the loop cannot be built."""
    problem: str | None = None
    stable_cycles: int | None = None
    period: float | None = None
    amplitude: float | None = None
    """Of the largest stable cycle that is predicted, like `period`."""
    gain_db: float | None = None
    packet_rate: float | None = None
    """Events and repeats, and heartbeats if there is a [network], in each unit of time."""


def evaluate(tables: Tables, values: tuple[float, ...]) -> Point:
    try:
        with within_floating_point():
            loop = make_loop(tables)
            result, run = verify(loop, targets=["c"]), simulate(loop)
            prediction = predict(loop)
    except InputError as error:
        return Point(values, "invalid", str(error))
    packets = run.events + run.traffic.repeats + (run.traffic.heartbeats if loop.network else 0)
    cycles = [cycle for cycle in getattr(prediction, "limit_cycles", ()) if cycle.stable]
    largest = max(cycles, key=lambda cycle: cycle.amplitude, default=None)
    failed = dict.fromkeys(check.name for check in result.checks if check.status == "fail")
    return Point(
        values=values,
        verdict=result.verdict,
        problem=", ".join(failed) or None,
        stable_cycles=len(cycles) if hasattr(prediction, "limit_cycles") else None,
        period=largest and largest.period,
        amplitude=largest and largest.amplitude,
        gain_db=prediction.margins.gain_db if hasattr(prediction, "margins") else None,
        packet_rate=packets / loop.duration,
    )
