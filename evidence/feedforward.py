"""What a feedforward earns in `examples/weather.toml`: `python evidence/feedforward.py`.

The room is tuned with it and without it, for a limit on the error and for one on the packets. Each
result is then scored on seeds that `tune` never saw, on the corners of the plants, so the heater's
gain, the lag and the delay are each 15 % from the model's in every run.
"""

import tempfile
import tomllib
from itertools import product
from pathlib import Path

import tomlkit

import quietloop
from quietloop.verification.frontier.scoring import Case, score

ROOM = Path(__file__).parents[1] / "examples/weather.toml"
LIMITS = {"max_mean_error": 0.15}, {"max_packets_per_hour": 1.0}
SEEDS = range(7_000_000, 7_000_010)


def row(limit: dict[str, float], feeds: bool, keep_kind: bool, folder: Path) -> str:
    tables = tomllib.loads(ROOM.read_text("utf-8")) | {"require": limit}
    if not feeds:
        tables["controller"]["feedforward"] = 0.0
    path = folder / "room.toml"
    path.write_text(tomlkit.dumps(tables), "utf-8")
    tuned = quietloop.tune(path, path, keep_kind=keep_kind)
    head = f"| {limit} | {'yes' if feeds else 'no'} |"
    if not tuned.controller:
        return f"{head} none was found |"
    loop = quietloop.load_loop(path)
    found = score(loop, [Case(*each) for each in product(SEEDS, loop.uncertainty.corners)])
    figures = found.error, found.packet_rate * 3600, found.move_rate * 86_400
    return f"{head} {tuned.controller['kind']} | " + " | ".join(f"{x:.3g}" for x in figures) + " |"


def main() -> None:
    print("| Tuned for | Feedforward | Result | Mean error, K | Packets an hour | Moves a day |")
    with tempfile.TemporaryDirectory() as folder:
        for limit, keep_kind, feeds in product(LIMITS, (True, False), (False, True)):
            print(row(limit, feeds, keep_kind, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
