"""The images that `quietloop build` makes: their flash and RAM, and on simavr their cycles a tick.

The loop is examples/two-nodes.toml with a tick of one second. An actuator hears its sensor.
The last rows are that heater under the largest predictor, which has two lags and a slope.
"""

import tempfile
import tomllib
from pathlib import Path
from typing import NamedTuple

import quietloop
from quietloop.bindings.emulators.uno import Uno

HERE = Path(__file__).resolve().parent
SETTLING, TICKS = 14, 12
"""Seconds left out, since a sleeping sensor listens for the first ten, and then measured."""
SWINGS = {"quiet": 0, "event": 10}
"""Counts between one reading and the next. δ is 4."""
PREDICTOR_SWINGS = {"quiet": 1, "event": 100}
"""Its observer smooths a swing, and has less to do if nothing moves at all."""
NODES = [("sensor", "idle"), ("actuator", "idle"), ("combined", "idle"), ("sensor", "deep")]
PREDICTOR_NODES = [("sensor", "deep"), ("actuator", "idle")]
PREDICTOR = {"kind": "predictor", "delta": 0.4, "response_time": 40.0, "observer_time": 20.0}


class Second(NamedTuple):
    cycles: int
    wakes: int
    sent: bytes


def loop_for(sleep: str, predictor: bool) -> quietloop.Loop:
    tables = tomllib.loads((HERE.parents[1] / "examples/two-nodes.toml").read_text("utf-8"))
    if predictor:
        tables["controller"] = PREDICTOR | {"slope_time": 300.0}
        tables["plant"]["den"] = [1400.0, 150.0, 1.0]
        tables["scenario"]["setpoint"] = 44.0  # the reading, or it would send as its output grew
    tables["controller"]["tick"] = 1.0
    tables["node"] |= {"sleep": sleep, "heartbeat": 60.0, "timeout": 600.0}
    return quietloop.make_loop(tables)


def run(image: Path, swing: int, heard: list[bytes]) -> list[Second]:
    uno, seconds = Uno(image), []
    for at, frame in enumerate(heard):
        uno.inputs[0] = 440 + at % 2 * swing
        before, sent, after = uno.meter(), uno.run(1, frame), uno.meter()
        seconds.append(Second(after.awake - before.awake, after.sleeps - before.sleeps, sent))
    return seconds


def measure(folder: Path, key: Path | None, predictor: bool = False) -> None:
    silence = [b""] * (SETTLING + TICKS)
    from_sensor: dict[str, list[bytes]] = {}
    for role, sleep in PREDICTOR_NODES if predictor else NODES:
        loop, name = loop_for(sleep, predictor), f"{role}, {sleep}, {'keyed' if key else 'no key'}"
        name += ", predictor" * predictor
        uno, microbit = (
            quietloop.build(loop, board, folder / board / name, role, key)
            for board in ("uno", "microbit")
        )
        cells = [f"{build.flash_bytes} / {build.ram_bytes}" for build in (uno, microbit)]
        wakes = []
        for kind, swing in (PREDICTOR_SWINGS if predictor else SWINGS).items():
            busy = kind == "event"
            heard = from_sensor[kind] if role == "actuator" else silence
            seconds = run(folder / "uno" / name / "node.hex", swing, heard)
            from_sensor[kind] = [second.sent for second in seconds] if role == "sensor" else heard
            frames = sum(map(bool, from_sensor[kind][SETTLING:]))
            if role != "combined" and abs(frames - TICKS * busy) > busy:
                raise SystemExit(f"{name}: {frames} frames in {TICKS} {kind} ticks")
            cells.append(str(sum(second.cycles for second in seconds[SETTLING:]) // TICKS))
            wakes.append(sum(second.wakes for second in seconds[SETTLING:]) / TICKS)
        print(f"| {name} | {' | '.join(cells)} | {wakes[0]:.0f} |")


def main() -> None:
    print("| Node | Uno flash / RAM | micro:bit | Uno cycles, quiet | Event | Sleeps, quiet |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        folder, key = Path(scratch), Path(scratch, "key")
        quietloop.keygen(key)
        measure(folder, None)
        measure(folder, key)
        measure(folder, key, predictor=True)


if __name__ == "__main__":
    main()
