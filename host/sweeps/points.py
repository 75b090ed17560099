"""One point of a sweep: what is predicted and measured there."""

from dataclasses import dataclass, replace
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.loopfile.reading import make_loop
from quietloop.verification.analysis.plants.uncertain import Deviation
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.loop import Loop, predict
from quietloop.verification.loops.numerics import within_floating_point
from quietloop.verification.loops.plants import on_plant
from quietloop.verification.loops.validating import validate
from quietloop.verification.simulator import simulate
from quietloop.verification.verifier import verify

Tables = dict[str, Any]
MULTIPLES = ("gain", "lag")
"""What a sweep can vary of any linear plant, as multiples of the model's."""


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


def loop_at(tables: Tables) -> Loop:
    """A point's loop. Its `plant` may hold `MULTIPLES`, which a loop file's cannot."""
    plant = tables.get("plant")
    if not isinstance(plant, dict) or plant.keys().isdisjoint(MULTIPLES):
        return make_loop(tables)
    multiples = {key: float(plant[key]) for key in MULTIPLES if key in plant}
    for key, times in multiples.items():
        if not 0.01 <= times <= 100:
            raise InputError(
                f"plant.{key} is a multiple of the model's, from 0.01 to 100, so not {times:g}. "
                f"For 20 % each way, give --vary plant.{key}=0.8:1.2:5"
            )
    model = {key: value for key, value in plant.items() if key not in MULTIPLES}
    rest = {name: table for name, table in tables.items() if name != "plant"}
    with within_floating_point():
        return _moved(make_loop(rest | {"plant": model} if model else rest), Deviation(**multiples))


def _moved(loop: Loop, deviation: Deviation) -> Loop:
    if not isinstance(loop, LinearLoop):
        raise InputError(
            "plant.gain and plant.lag are for linear plants. Vary one of this plant's constants, "
            "or uncertainty.gain or uncertainty.lag"
        )
    moved = replace(
        on_plant(loop, deviation),
        uncertainty=loop.uncertainty,
        given_duration=loop.given_duration,
        others=tuple(_moved(other, deviation) for other in loop.others),
    )
    validate(moved)
    return moved


def evaluate(tables: Tables, values: tuple[float, ...]) -> Point:
    try:
        with within_floating_point():
            loop = loop_at(tables)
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
