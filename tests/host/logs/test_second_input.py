"""`identify --disturbance`, on rooms whose logs come from a finely stepped equation."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter

from quietloop import InputError, identify, load_loop, replay
from support import blocks, cli

pytestmark = pytest.mark.slow

GAIN, LAG, ROW, FINE, ROWS = 0.012, 50_000.0, 1800, 60, 336
COLUMNS = {"time": "time", "input": "heater", "output": "room"}


def lagged(signal, lag, start):
    kept = np.exp(-FINE / lag)
    return lfilter([0, 1 - kept], [1, -kept], signal, zi=[start])[0]


def room(seed=0, noise=0.03, start=None, wall=LAG, curve=None):
    """Columns by name. With `curve`, that share of the heater follows the weather."""
    random, t = np.random.default_rng(seed), np.arange(0.0, ROWS * ROW, FINE)
    fronts = 60 * lagged(lagged(random.normal(size=len(t)), 80_000, 0), 10_000, 0)
    outside = 5 + 4 * np.sin(2 * np.pi * t / 86_400) + fronts
    heater = 1000.0 * (((t + 36_000) // 90_000) % 2)
    if curve:
        following = np.repeat(70 * (18 - outside[:: ROW // FINE]), ROW // FINE)
        heater = curve * following + (1 - curve) * heater
    own = GAIN * heater[0] if start is None else start - outside[0]
    inside = lagged(GAIN * heater, LAG, own) + lagged(outside, wall, outside[0])
    signals = {"time": t, "heater": heater, "outside": outside, "room": inside}
    rows = {name: values[:: ROW // FINE].copy() for name, values in signals.items()}
    for name in ("outside", "room"):
        rows[name] += noise * random.normal(size=ROWS)
    return rows


@pytest.fixture
def written(tmp_path):
    def write(columns):
        cells = ([x if isinstance(x, str) else f"{x:.7g}" for x in c] for c in columns.values())
        lines = [",".join(columns), *map(",".join, zip(*cells, strict=True))]
        (tmp_path / "log.csv").write_text("\n".join(lines) + "\n")
        return tmp_path / "log.csv"

    return write


@pytest.mark.parametrize(
    "how", [{}, {"noise": 0.2}, {"start": 19.0}, {"wall": 120_000.0}, {"curve": 0.6}], ids=str
)
def test_it_finds_both_paths(written, how):
    found = identify(written(room(**how)), **COLUMNS, disturbance="outside")
    path = found.disturbance
    assert (found.model, found.warnings, found.poor) == ("first-order", [], False)
    assert found.gain == pytest.approx(GAIN, rel=0.02)
    assert abs(found.gain - GAIN) < 2 * found.uncertainty["gain"]
    assert found.time_constants == pytest.approx([LAG], rel=0.03)
    assert path.gain == pytest.approx(1, rel=0.03)
    assert path.time_constants == pytest.approx([how.get("wall", LAG)], rel=0.03)
    assert path.feedforward == pytest.approx(-1 / GAIN, rel=0.04)
    assert found.rest[1] == pytest.approx(path.rest + GAIN * found.rest[0], abs=0.2)


def test_gaps_and_bad_readings_in_the_weather_cost_no_rows(written):
    columns = room()
    columns["outside"] = cells = list(columns["outside"])
    cells[40:46], cells[100], cells[150], cells[200] = [""] * 6, "unavailable", "nan", -127.0
    columns["room"][250] = 85.0
    found = identify(written(columns), **COLUMNS, disturbance="outside")
    assert (found.rows, found.bad_lines) == (ROWS, [252])
    assert "lines 42, 43, 44, 45, 46, 47, 102, 152, 202: outside has no" in found.warnings[0]
    assert found.gain == pytest.approx(GAIN, rel=0.01)


def test_a_heater_that_only_follows_the_weather_cannot_be_told_from_it(written, tmp_path):
    out = tmp_path / "room.toml"
    found = identify(written(room(curve=1.0)), **COLUMNS, disturbance="outside", out=out)
    assert found.poor and "the input and outside cannot be told apart" in found.warnings[0]
    assert load_loop(out).feedforward is None


def test_a_column_with_no_effect_is_called_that(written):
    columns = room(wall=1e12) | {"outside": room(seed=1)["outside"]}
    found = identify(written(columns), **COLUMNS, disturbance="outside")
    assert found.warnings == ["outside has no clear effect on the output. Leave out --disturbance"]


@pytest.mark.parametrize(
    ("column", "message"),
    [("flat", "never moves"), ("empty", "has no readings"), ("heater", "is the same as --input")],
)
def test_a_column_that_can_show_nothing_is_refused(written, column, message):
    log = written(room() | {"empty": [""] * ROWS, "flat": np.full(ROWS, 3.0)})
    with pytest.raises(
        InputError, match=rf"log.csv: the disturbance \(column {column}\) {message}"
    ):
        identify(log, **COLUMNS, disturbance=column)


def test_without_the_option_it_names_the_column_that_would_explain_the_miss(written):
    columns = room()
    decoys = {
        "row": np.arange(ROWS),
        "second_probe": columns["room"] + 0.3,
        "humidity": np.random.default_rng(1).normal(50, 5, ROWS),
        "note": ["ok"] * ROWS,
    }
    hint = identify(written(decoys | columns), **COLUMNS).warnings[-1]
    assert hint.endswith("pass --disturbance outside") and not any(name in hint for name in decoys)
    del columns["outside"]
    assert "--disturbance" not in str(identify(written(decoys | columns), **COLUMNS).warnings)


@pytest.mark.usefixtures("without_built_nodes")
def test_the_manual_goes_from_a_log_to_a_built_node(written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written(room()).rename("room.csv")
    for line in blocks("docs/how-to/feed-the-weather-forward.md", "sh")[0].splitlines():
        assert (done := cli(*line.split()[1:])).returncode == 0, done.stdout + done.stderr
    assert "disturbance" in done.stdout and "disturbance.range is still the range" in done.stderr


def test_the_json_the_plot_and_the_loop_file_have_the_second_path(written, tmp_path):
    log, out, plot = written(room()), tmp_path / "room.toml", tmp_path / "fit.png"
    options = [f"--{name}={column}" for name, column in COLUMNS.items()]
    done = cli("identify", log, *options, "--disturbance=3", "--out", out, "--plot", plot, "--json")
    assert json.loads(done.stdout)["disturbance"]["gain"] == pytest.approx(1, rel=0.02)
    loop = load_loop(out)
    assert loop.feedforward.gain == pytest.approx(-1 / GAIN, rel=0.02)
    wave = loop.measured.moves.wave
    assert (wave.size, wave.period) == pytest.approx((4, 86_400), rel=0.1)
    assert plot.stat().st_size
    assert "no controller.feedforward" in replay(loop, log, "room", time="time").warnings[-1]
