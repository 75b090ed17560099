"""`build` warns for as long as a loop file has the ranges that `identify` guessed."""

import re

import numpy as np
import pytest

from quietloop import build, identify, load_loop
from quietloop.loopfile.writing import with_keys
from support import ROOT


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder, t = tmp_path_factory.mktemp("identified"), 5.0 * np.arange(60)
    y = 20 + 30 * (1 - np.exp(-np.maximum(t - 30, 0) / 40))
    np.savetxt(folder / "log.csv", np.c_[t, 60 * (t >= 20), y], "%.2f", ",")
    identify(folder / "log.csv", "1", "2", "3", "first-order", out=folder / "loop.toml")
    return (folder / "loop.toml").read_text()


def guessed(folder, text):
    (folder / "loop.toml").write_text(text)
    return load_loop(folder / "loop.toml").guessed


def test_build_names_each_guess_in_a_tuned_file(tmp_path, written):
    (tmp_path / "tuned.toml").write_text(with_keys(written, {"controller": {"kp": 0.5}}))
    warnings = build(tmp_path / "tuned.toml", "c", tmp_path / "node").warnings
    named = [warning.split()[0] for warning in warnings if "guessed" in warning]
    assert named == ["signals.measurement", "signals.output"]


def test_a_range_is_stated_by_changing_it_or_by_deleting_its_comment(tmp_path, written):
    changed = with_keys(written, {"signals": {"measurement": [0, 150]}})
    assert changed.count("# guessed") == 2 and guessed(tmp_path, changed) == ("output",)
    assert guessed(tmp_path, re.sub("# guessed.*", "", written)) == ()


@pytest.mark.parametrize("name", ["identified", "tuned"])
def test_the_guess_of_an_earlier_release_is_known_too(tmp_path, name):
    text = (ROOT / f"tests/released/loops/{name}.toml").read_text()
    assert guessed(tmp_path, text) == ("measurement",)
    assert guessed(tmp_path, re.sub("# from what the log covers.*", "", text)) == ()
    for real in ([0, 100], [-55, 125], [0, 409.6]):
        assert guessed(tmp_path, with_keys(text, {"signals": {"measurement": real}})) == ()
