"""Every shipped example through every command that applies, as tables and as JSON."""

import json
import math
import pickle
import tomllib
from dataclasses import asdict

import pytest
from typer.testing import CliRunner

import quietloop
from quietloop.cli.app import app
from quietloop.reports.advice import advice
from quietloop.sweeps import points, sweeping
from support import EXAMPLES

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_built_nodes")]

PATHS = sorted(EXAMPLES.glob("*.toml"))
every_example = pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)


def ticking_within(longest):
    """The examples whose tick is known in seconds, as a node needs, and is at most this long."""
    loops = {path: quietloop.load_loop(path) for path in PATHS}
    ticks = {path: loop.node.seconds(loop.tick, loop.time_unit) for path, loop in loops.items()}
    paths = [path for path, tick in ticks.items() if tick and tick <= longest]
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def types_in(value):
    if type(value) is dict:
        value = list(value.values())
    if type(value) in (list, tuple):
        return {kind for item in value for kind in types_in(item)}
    return {type(value)}


@pytest.fixture
def both_ways(tmp_path, monkeypatch):
    """Runs a command with and without --json, doing its work once. Returns both outputs."""
    monkeypatch.chdir(tmp_path)

    def run(command, *arguments):
        work, results = getattr(quietloop, command), []

        def once(*arguments, **options):
            if not results:
                results.append(work(*arguments, **options))
            return results[0]

        monkeypatch.setitem(vars(quietloop), command, once)
        words = [command, *map(str, arguments)]
        text, data = (
            CliRunner().invoke(app, words + flag, catch_exceptions=False)
            for flag in ([], ["--json"])
        )
        assert (text.exit_code, data.exit_code) == (0, 0), text.output
        (result,) = results
        assert types_in(asdict(result)) <= {bool, int, float, str, type(None)}
        copy = pickle.loads(pickle.dumps(result))
        assert copy == result
        assert "<table>" in copy._repr_html_()
        return text.stdout, json.loads(data.stdout, parse_constant=pytest.fail)

    return run


@every_example
def test_analyze(path, both_ways):
    text, data = both_ways("analyze", path)
    assert data["parameters"] and all(item["key"] in text for item in data["parameters"])


@every_example
def test_simulate_and_replay_its_trace(path, both_ways):
    text, run = both_ways("simulate", path, "--csv", "run.csv")
    assert f"{run['events']} in {run['ticks']} ticks" in text
    states = len(quietloop.load_loop(path).ports.sensors)
    names = [f"x{i + 1}" for i in range(states)] if states > 1 else ["output"]
    text, data = both_ways("replay", path, "run.csv", *(f"--column={name}" for name in names))
    assert data["ticks"] == run["ticks"] and f"{data['events']} events" in text


@every_example
def test_verify_gives_every_check_a_title(path, both_ways):
    text, data = both_ways("verify", path, "--target", "c", "--verbose")
    assert data["verdict"] == "pass" and "\nPASS: " in text
    for check in data["checks"]:
        assert check["title"] != check["name"] and len(check["title"]) <= 48
        assert check["title"] in text
        assert check["status"] == "not-applicable" or advice(check["name"]), check["name"]


@every_example
def test_tune(path, both_ways):
    text, data = both_ways("tune", path)
    assert data["controller"] and "For [controller]" in text


@every_example
def test_sweep(path, both_ways, monkeypatch):
    monkeypatch.setattr(
        sweeping, "on_this_computer", lambda jobs: (points.evaluate(*job) for job in jobs)
    )
    bits = tomllib.loads(path.read_text("utf-8"))["signals"].get("output_bits", 16)
    text, data = both_ways("sweep", path, "--vary", f"signals.output_bits={bits}:{bits}:1")
    assert data["points"][0]["verdict"] == "pass" and "1 of 1 points pass" in text


@every_example
def test_vectors(path, both_ways):
    text, data = both_ways("vectors", path, "--out", "vectors.json")
    assert f"{data['rows']} rows" in text


@ticking_within(math.inf)
def test_build(path, both_ways):
    board = "c" if quietloop.load_loop(path).node.sleep == "idle" else "pico"
    text, built = both_ways("build", path, "--board", board, "--out", "b")
    assert built["hash"] in text


@ticking_within(3600)  # a node's longest tick
def test_flash(path, both_ways):
    quietloop.build(quietloop.load_loop(path), "micropython", "b")
    text, data = both_ways("flash", "b", "--port", "unused", "--dry-run")
    assert data["steps"][0] in text
