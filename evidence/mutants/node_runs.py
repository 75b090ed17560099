"""Runs the tests that count toward the node's score, and records what they ask of the firmware."""

import importlib
import os
import sys
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pytest
from replays import FIRMWARE, Run

from quietloop.bindings.bench.script import Wires
from quietloop.bindings.remote.toolchains import needed

TESTS = Path(__file__).resolve().parents[2] / "tests"
MACHINE = (
    "firmware/test_node_machine.py"
    "::test_both_languages_agree_stay_within_limits_and_take_no_old_frame"
)
SCRIPTED = [
    "host/nodes/test_idle_actuator.py::test_it_gives_sends_and_stores_the_same",
    "firmware/test_actuator_counts.py",
    "firmware/test_core_start.py",
    "firmware/test_node_lives.py",
    "firmware/test_parts.py",
    "firmware/test_store.py::test_both_languages_wear_alike_and_load_only_what_was_saved",
    "firmware/test_store.py::test_both_languages_mend_or_report_the_same_damage",
    "firmware/test_store.py::test_both_languages_open_the_same_regions_and_count_laps_alike",
]


def _test() -> str:
    return os.environ["PYTEST_CURRENT_TEST"].removeprefix("tests/").removesuffix(" (call)")


def _on_the_desktop(files: dict[str, bytes]) -> dict[str, bytes]:
    """A built node's files, with the bench in the place of its own main program."""
    board = {path.name: path.read_bytes() for path in (FIRMWARE / "boards/desktop").glob("*.*")}
    if "node_config.py" in files:
        return files | {"board.py": board["board.py"]}
    del board["board.py"]
    own = {name: text for name, text in files.items() if name not in ("ql_main.c", "hardware.c")}
    return needed({"bench.c", "ql_config.c"}, own | board)


def record(tests: list[str]) -> list[Run]:
    """Only the simulated node runs now. Each run is tried on the unchanged firmware later."""
    sys.path.insert(0, str(TESTS))
    benches, players, twins = (
        importlib.import_module(f"support.{name}") for name in ("benches", "players", "twins")
    )
    runs: dict[object, Run] = {}

    def settle(node: Any) -> None:  # noqa: ANN401 - a Twins
        node._show_counters()
        rows, records = (each.tobytes() for each in node.history())
        for built in node.builds:
            board, files = built.plan.board, _on_the_desktop(built.files)
            run = Run(_test(), files, rows, records, Wires.of(board), board.tick_us)
            runs[node, built.board] = run

    def recording(run_player: Callable[..., str]) -> Callable[..., str]:
        def play(files: dict[str, bytes], script: str) -> str:
            said = run_player(files, script)
            runs[len(runs)] = Run(_test(), files, script.encode(), said.encode())
            return said

        return play

    with (
        patch.object(twins.Twins, "settle", settle),
        patch.object(benches.Built, "bench", lambda *_: nullcontext()),
        patch.object(players, "run_in_c", recording(players.run_in_c)),
        patch.object(players, "run_in_micropython", recording(players.run_in_micropython)),
    ):
        if pytest.main(["-qq", "-x", *(f"{TESTS}/{test}" for test in tests)]):
            sys.exit("a test fails, so a count would mean nothing")
    return list(runs.values())
