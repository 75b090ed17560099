"""The benchmark of docs/theory/autotune-benchmark.md, on one of its plants."""

import importlib
import sys
from types import SimpleNamespace

import pytest

from quietloop import analyze, make_loop
from support import ROOT

_MODULES = ("batch", "judge", "ours", "relay")


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "evidence/autotune")
    yield SimpleNamespace(**{name: importlib.import_module(name) for name in _MODULES})
    for name in _MODULES:
        del sys.modules[name]


@pytest.mark.slow
def test_the_judge_agrees_with_the_analysis_and_nothing_beats_its_best(bench):
    assert len(bench.batch.PLANTS) == 133
    plant = bench.batch.drawn(10, seed=1)  # a lag of 2, and a dead time of 1
    judge, model = (
        bench.judge.Judge(plant),
        bench.ours.experiment(plant, bench.batch.Node(plant, 1)),
    )
    pid = bench.ours.designed(plant, model, bench.ours.FILES["boldest"])
    ours, best = judge.score(pid), judge.best()
    assert ours.peak <= 2 and best.iae < ours.iae < 1.3 * best.iae

    tables = bench.ours.tables(plant, model, {}) | {"uncertainty": {}}
    tables["plant"] |= {"num": plant.num, "den": plant.den, "delay": plant.delay}
    tables["controller"] |= dict(zip(("kp", "ki", "kd", "derivative_filter"), pid, strict=True))
    peak = analyze(make_loop(tables)).margins.peak_sensitivity
    assert ours.peak == pytest.approx(peak, rel=1e-3)

    # The phase is -180 degrees at 1.837 rad/s. The hold and the hysteresis slow that a little.
    gain, period = bench.relay.relay_test(plant, bench.batch.Node(plant, 1))
    assert 3.42 < period < 1.2 * 3.42 and 0.8 * 3.81 < gain * plant.num[-1] < 3.81
