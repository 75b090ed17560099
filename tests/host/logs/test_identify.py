import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

from quietloop import InputError, identify, verify
from quietloop.reports.json import to_json

pytestmark = pytest.mark.usefixtures("without_built_nodes")

TIME = 5.0 * np.arange(120)
STEP = 60.0 * (TIME >= 30)


def heated(since, noise=0.03, lag=100):
    rise = 30 * (1 - np.exp(-np.maximum(TIME - since - 10, 0) / lag))
    return 20 + rise + np.random.default_rng(0).normal(0, noise, len(TIME))


def identified(folder, u, y, **options):
    np.savetxt(folder / "log.csv", np.c_[TIME, u, y], "%.3f", ",", header="t,u,y", comments="")
    return identify(folder / "log.csv", "t", "u", "y", out=folder / "loop.toml", **options)


@pytest.mark.slow
def test_a_bad_reading_is_named_marked_and_kept_out_of_the_ranges(tmp_path):
    y = heated(30)
    y[40] = -127
    found = identified(tmp_path, STEP, y)
    assert found.bad_lines == [42] and "line 42" in found.warnings[0]
    assert [text.get_text() for text in found.figure().axes[0].texts] == ["line 42: -127"]
    assert tomllib.loads((tmp_path / "loop.toml").read_text())["signals"]["measurement"][0] > 0


def test_a_constant_input_needs_the_one_before(tmp_path):
    u = np.full(120, 60.0)
    with pytest.raises(InputError, match="--input-before"):
        identified(tmp_path, u, heated(0))
    found = identified(tmp_path, u, heated(0), input_before=0)
    assert [found.gain, *found.time_constants] == pytest.approx([0.5, 100], rel=0.03)
    assert (found.warnings, found.span) == ([], 595)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("y", "doubt"),
    [
        (heated(30, noise=6), "a poor fit"),
        (heated(30, lag=4000, noise=0.1), "too short"),
        (heated(30) + np.sin(TIME / 20), "misses something"),
    ],
)
def test_a_doubt_is_in_the_result_and_the_file(tmp_path, y, doubt):
    assert doubt in " ".join(identified(tmp_path, STEP, y).warnings)
    assert doubt in (tmp_path / "loop.toml").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.03, 0.3])
def test_the_file_states_the_noise_passes_and_loses_no_edit(tmp_path, noise):
    (path := tmp_path / "loop.toml").write_text("# mine")
    kept = json.loads(to_json(identified(tmp_path, STEP, heated(30, noise))))["kept"]
    assert Path(kept).read_text() == "# mine"
    assert tomllib.loads(path.read_text())["scenario"]["noise"] == pytest.approx(noise, rel=0.25)
    assert verify(path, targets=["c"]).verdict == "pass"


@pytest.mark.slow
def test_the_uncertainty_has_a_floor_and_grows_with_noise_and_misfit(tmp_path):
    def written(y):
        found = identified(tmp_path, STEP, y)
        table = tomllib.loads((tmp_path / "loop.toml").read_text())["uncertainty"]
        assert table | {"cooling": 0.0} == vars(found.shares)
        for key, value, truth in ("gain", found.gain, 0.5), ("lag", found.time_constants[0], 100):
            assert abs(truth / value - 1) <= table[key]
        return np.array(list(table.values()))

    clean = written(heated(30, noise=0.001))
    assert clean == pytest.approx([0.11, 0.11, 0.21])  # the floors, and something, rounded up
    assert all(written(heated(30, noise=1.0)) > clean)
    assert all(written(heated(30) + np.sin(TIME / 20)) > clean + 0.05)
