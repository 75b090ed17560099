import csv
import json
import shutil
import sys
import tomllib

import pytest

from quietloop import InputError, TargetError, sweep
from quietloop.sweeps.grid import Grid
from quietloop.sweeps.points import evaluate
from support import EXAMPLES, cli_process

GRID = ["ki=1:1.2:2", "delta=0.1:0.2:2"]


@pytest.fixture
def loop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copy(EXAMPLES / "integrator.toml", "loop.toml")


@pytest.mark.slow
def test_the_map_holds_predictions_and_verdicts(loop, tmp_path):
    vary = ["--vary", "ki=1:9:2", "--vary", "plant.delay=0.2:-0.2:2"]
    done = cli_process("sweep", loop, *vary, "--out", "map.csv", "--plot", "map.png", "--json")
    points = json.loads(done.stdout)["points"]
    assert [point["verdict"] for point in points] == ["pass", "invalid", "fail", "invalid"]
    assert points[0]["period"] == pytest.approx(4.88, abs=1e-4)
    # Two events in each period. The step's own transient adds a few over the whole run.
    assert 2 / 4.88 <= points[0]["packet_rate"] < 3 / 4.88
    assert "plant.delay" in points[1]["problem"] and "linear loop" in points[2]["problem"]
    rows = list(csv.DictReader((tmp_path / "map.csv").read_text().splitlines()))
    assert [float(row["controller.ki"]) for row in rows] == [1, 1, 9, 9]
    assert {path.name for path in tmp_path.iterdir()} == {loop, "map.csv", "map.png"}


def interrupt(loop, vary, after):
    def progress(_, share):
        if share >= after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(loop, vary, progress=progress)


@pytest.mark.slow
def test_an_interrupted_sweep_resumes_even_after_another_and_a_torn_line(loop, tmp_path):
    interrupt(loop, GRID, 0.5)
    with (tmp_path / "loop.toml.sweep").open("a") as journal:
        journal.write('\n["cut sho')
    assert sweep(loop, ["ki=0.9:0.9:1"]).resumed == 0
    resumed, fresh = sweep(loop, GRID), sweep(loop, GRID)
    assert (resumed.resumed, fresh.resumed) == (2, 0) and resumed.points == fresh.points


@pytest.mark.slow
def test_points_of_an_edited_loop_are_not_reused(loop, tmp_path):
    interrupt(loop, GRID, 0.25)
    path = tmp_path / loop
    path.write_text(path.read_text().replace("kp = 1.2", "kp = 1.3"))
    assert sweep(loop, GRID).resumed == 0


@pytest.mark.slow
def test_a_local_dask_cluster_gives_the_same_points(loop):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster:
        assert sweep(loop, GRID, scheduler=cluster.scheduler_address) == sweep(loop, GRID)
        assert cluster.scheduler.n_tasks == 4


def test_an_output_that_cannot_be_written_fails_before_any_work(loop, tmp_path):
    with pytest.raises(InputError, match="cannot write"):
        sweep(loop, GRID, out=tmp_path, progress=lambda *_: pytest.fail("it ran a point"))


@pytest.mark.slow
def test_a_key_held_at_one_value_is_no_axis_of_the_plot(loop, tmp_path):
    assert len(sweep(loop, ["ki=1:1.1:2", "kp=1:1:3"], plot="map.svg").points) == 2
    drawing = (tmp_path / "map.svg").read_text()
    assert "controller.ki" in drawing and "controller.kp" not in drawing


def test_a_missing_dask_is_named(loop, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(TargetError, match=r"\[dask\]"):
        sweep(loop, GRID, scheduler="unused")
    assert [path.name for path in tmp_path.iterdir()] == [loop]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["kp=1:2"], "KEY=LO:HI:N"),
        (["kp=1:nan:3"], "KEY=LO:HI:N"),
        (["kpp=1:2:3"], "Did you mean"),
        (["kp=1:2:3", "controller.kp=1:2:3"], "once"),
        (["kp=1:2:1000", "ki=1:2:1000"], "100,000"),
        (["controller.kp.x=1:2:2"], "not a table"),
    ],
)
def test_a_bad_axis_is_refused(loop, vary, message):
    with pytest.raises(InputError, match=message):
        sweep(loop, vary)


def test_the_plants_gain_and_lag_are_axes(tmp_path):
    def figures(name, **plant):
        tables = tomllib.loads((EXAMPLES / f"{name}.toml").read_text("utf-8"))
        tables["plant"] |= plant
        point = evaluate(tables, ())
        return point.problem if point.verdict == "invalid" else (point.period, point.amplitude)

    written = figures("acurex", num=[-6.0715 * 0.7], den=[103.2723 * 1.2, 1.0])
    assert figures("acurex", gain=0.7, lag=1.2) == pytest.approx(written, rel=1e-6)
    assert "multiple of the model's" in figures("acurex", lag=120)
    assert "for linear plants" in figures("pendulum", gain=1.1)
    uncertain = {"uncertainty": {"gain": 0.1, "delay": 0.1}, "plant": {"delay": 1.0}}
    assert list(Grid(uncertain, ["gain=1:2:2", "delay=1:2:2"]).axes) == [
        "plant.gain",
        "plant.delay",
    ]
