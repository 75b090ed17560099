"""The functions as a script or a notebook meets them."""

import json
import pickle
import shutil
import tomllib
from dataclasses import asdict, replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import find
from matplotlib.figure import Figure

import quietloop
from quietloop import InputError, testing
from quietloop.reports.json import to_json
from quietloop.verification.loops.checks import at_most
from support import EXAMPLES, example_with

pytestmark = pytest.mark.usefixtures("without_built_nodes")

ACUREX = EXAMPLES / "acurex.toml"


class Place:
    """A path that is neither a string nor a Path."""

    def __fspath__(self):
        return str(ACUREX)


@pytest.fixture(scope="module")
def loop():
    return quietloop.load_loop(ACUREX)


@pytest.mark.parametrize("path", [str(ACUREX), Place()], ids=["str", "PathLike"])
def test_a_path_does_what_its_loop_does(loop, path):
    assert quietloop.analyze(path) == quietloop.analyze(loop)
    assert quietloop.simulate(path) == quietloop.simulate(loop)
    assert quietloop.verify(path, targets="c") == quietloop.verify(loop, targets=["c"])


@pytest.mark.slow
def test_the_other_functions_take_a_path_too(loop, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("y\n250\n251\n255\n")
    assert quietloop.replay(ACUREX, log, "y") == quietloop.replay(loop, log, "y")
    assert quietloop.vectors(ACUREX, tmp_path / "v.json", scripts=1).cases == 2
    assert find(testing.scripts(ACUREX), len).shape[1] == 1 + len(loop.firmware.rig.inputs)
    testing.assert_conforms(Place(), targets=quietloop.open_target("c"))


def test_the_wrong_kind_of_argument_is_named(loop):
    with pytest.raises(InputError, match=r"not dict\. make_loop"):
        quietloop.analyze({"plant": {}})
    with pytest.raises(InputError, match="expected the path"):
        quietloop.tune(loop)


def as_numpy(value):
    if isinstance(value, dict):
        return {key: as_numpy(item) for key, item in value.items()}
    if isinstance(value, list) and isinstance(value[0], dict):
        return tuple(map(as_numpy, value))
    return np.array(value)[()]


def as_tuples(value):
    if isinstance(value, dict):
        return {key: as_tuples(item) for key, item in value.items()}
    return tuple(map(as_tuples, value)) if isinstance(value, list) else value


@pytest.mark.parametrize("convert", [as_numpy, as_tuples])
@pytest.mark.parametrize("name", ["acurex", "servo", "evaporator", "solar-collector"])
def test_tables_may_hold_tuples_and_numpy_values(name, convert):
    tables = tomllib.loads((EXAMPLES / f"{name}.toml").read_text("utf-8"))
    expected = quietloop.make_loop(tables).firmware.config
    assert quietloop.make_loop(convert(tables)).firmware.config == expected


def test_a_numpy_boolean_is_still_not_a_number():
    tables = tomllib.loads(ACUREX.read_text("utf-8"))
    tables["controller"]["kp"] = np.True_
    with pytest.raises(InputError, match=r"controller\.kp = True"):
        quietloop.make_loop(tables)


def test_the_trace_is_the_csv_file_and_stays_out_of_the_fields(loop, tmp_path):
    result = quietloop.simulate(loop, tmp_path / "run.csv", trace=True)
    written = np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True)
    assert tuple(result.trace) == written.dtype.names
    for name, values in pickle.loads(pickle.dumps(result)).trace.items():
        np.testing.assert_allclose(values, written[name], rtol=1e-11)  # the file has 12 digits
    assert "trace" not in repr(result) and "trace" not in asdict(result)
    assert quietloop.simulate(loop).trace is None


def identified(folder):
    time = np.arange(60.0)
    rows = np.column_stack([time, time >= 5, 1 - np.exp(-np.maximum(time - 7, 0) / 9)])
    np.savetxt(folder / "log.csv", rows, delimiter=",", header="t,u,y", comments="")
    return quietloop.identify(folder / "log.csv", "t", "u", "y", "first-order")


PLOTTED = {
    "analyze": lambda folder: quietloop.analyze(EXAMPLES / "multirate.toml"),
    "simulate": lambda folder: quietloop.simulate(ACUREX),
    "tune": lambda folder: quietloop.tune(EXAMPLES / "solar-collector.toml"),
    "identify": identified,
    "sweep": lambda folder: quietloop.sweep(ACUREX, "kp=-0.1:-0.2:2", folder / "map.csv"),
}


@pytest.mark.slow
@pytest.mark.parametrize("job", PLOTTED)
def test_each_plot_is_a_figure_that_a_notebook_shows(job, tmp_path):
    result = pickle.loads(pickle.dumps(PLOTTED[job](tmp_path)))
    figure = result.figure()
    assert isinstance(figure, Figure) and figure.axes[0].lines
    assert figure._repr_png_().startswith(b"\x89PNG") and "<table>" in result._repr_html_()


@pytest.mark.slow
def test_html_keeps_the_users_text_as_text(tmp_path):
    path = shutil.copy(ACUREX, tmp_path / "<script>.toml")
    checked = quietloop.verify(path, targets="c")
    for result in quietloop.analyze(path), quietloop.simulate(path), checked, replace(checked):
        page = result._repr_html_()
        assert "&lt;script&gt;.toml" in page and "<script>" not in page
    assert all(check.title in checked._repr_html_() for check in checked.checks)


def test_json_takes_numpy_values():
    data = {"a": np.True_, "b": np.array([1.0, np.inf]), "c": (np.int32(2), np.float32("nan"))}
    assert json.loads(to_json(data)) == {"a": True, "b": [1.0, None], "c": [2, None]}


def test_a_check_carries_the_title_that_it_is_given():
    check = replace(at_most("new", 1, 0).titled("It holds"), loop="mine")
    assert (check.name, check.title) == ("new", "It holds")


def test_a_notebook_shows_a_loop_in_one_line():
    said = []
    example_with("acurex")._repr_pretty_(SimpleNamespace(text=said.append), False)
    assert said == ["<loop: 9000 s at a tick of 1 s>"]
