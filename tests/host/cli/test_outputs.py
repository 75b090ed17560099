"""No output of any command destroys an input, or a file of another kind."""

import math
import os
import shutil
from functools import partial
from itertools import starmap
from pathlib import Path

import pytest
import typer

import quietloop
from quietloop.cli.app import app
from quietloop.files import Kind, check_outputs, replacing
from quietloop.sweeps import points, sweeping
from support import EXAMPLES

pytestmark = pytest.mark.usefixtures("without_built_nodes")

COMMANDS = typer.main.get_command(app).commands
IDENTIFY = "identify log.csv --time 1 --input 2 --output 3"
VERIFY = "verify loop.toml --target c"
AUTOTUNE = "autotune node --key-file link.key"
BUILT = ["link.key", "node/ql_key.c"]
SWEEP = "sweep loop.toml --vary kp=-0.1:-0.2:2"

# For each output option: a command line to put before it, and the files that this reads.
RESULTS = {
    ("analyze", "--plot"): ("analyze multirate.toml", ["multirate.toml"]),
    ("simulate", "--csv"): ("simulate loop.toml", ["loop.toml"]),
    ("simulate", "--plot"): ("simulate loop.toml", ["loop.toml"]),
    ("verify", "--junit"): (VERIFY, ["loop.toml"]),
    ("verify", "--report"): (VERIFY, ["loop.toml"]),
    ("tune", "--plot"): ("tune loop.toml", ["loop.toml"]),
    ("compare", "--plot"): ("compare tanks.toml", ["tanks.toml"]),
    ("identify", "--plot"): (IDENTIFY, ["log.csv"]),
    ("replay", "--csv"): ("replay loop.toml log.csv --column 3", ["loop.toml", "log.csv"]),
    ("sweep", "--out"): (SWEEP, ["loop.toml"]),
    ("sweep", "--plot"): (SWEEP, ["loop.toml"]),
    ("vectors", "--out"): ("vectors loop.toml", ["loop.toml"]),
}
# These keep whatever they replace. The tests of `tune`, `keygen` and `monitor` show that.
KEEPING = {
    ("tune", "--out"): ("tune loop.toml", []),
    ("compare", "--out"): ("compare tanks.toml", []),
    ("identify", "--out"): (IDENTIFY, ["log.csv"]),
    ("keygen", "--out"): ("keygen", []),
    ("monitor", "--csv"): ("monitor node --key-file link.key", BUILT),
    ("autotune", "--out"): (AUTOTUNE, BUILT),
    ("autotune", "--csv"): (f"{AUTOTUNE} --out new.toml", [*BUILT, "loop.toml"]),
    ("autotune", "--plot"): (f"{AUTOTUNE} --out new.toml", [*BUILT, "loop.toml"]),
    ("build", "--out"): (
        "build loop.toml --board c --key-file link.key",
        ["loop.toml", "link.key"],
    ),
}
NOT_OUTPUTS = {"--key-file", "--firmware", "--drive", "--loop"}
NOT_OUTPUTS |= {"--mqtt-password-file", "--mqtt-ca-file"}


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    folder = tmp_path_factory.mktemp("template")
    shutil.copy(EXAMPLES / "acurex.toml", folder / "loop.toml")
    shutil.copy(EXAMPLES / "multirate.toml", folder)
    shutil.copy(EXAMPLES / "two-tanks.toml", folder / "tanks.toml")
    rows = (f"{t},{int(t >= 10)},{251 - math.exp(-max(t - 12, 0) / 15):.4f}\n" for t in range(90))
    (folder / "log.csv").write_text("time,heater,temp\n" + "".join(rows))
    quietloop.keygen(folder / "link.key")
    quietloop.build(folder / "loop.toml", "c", folder / "node", key_file=folder / "link.key")
    return folder


@pytest.fixture(autouse=True)
def _folder(template, tmp_path, monkeypatch):
    shutil.copytree(template, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_every_option_that_names_a_file_is_tried_here():
    options = {
        (name, option.opts[0])
        for name, command in COMMANDS.items()
        for option in command.params
        if option.name in (hints := command.callback.__wrapped__.__annotations__)
        and "Path" in str(hints[option.name])
        and option.opts[0].startswith("--")
        and option.opts[0] not in NOT_OUTPUTS
    }
    assert options == {*RESULTS, *KEEPING}


@pytest.mark.parametrize("output", RESULTS | KEEPING, ids=" ".join)
def test_an_input_is_refused_by_any_of_its_names(run, output):
    line, inputs = (RESULTS | KEEPING)[output]
    for number, name in enumerate(inputs):
        os.link(name, f"hard{number}.png")
        Path(f"soft{number}.png").symlink_to(name)
        before = files()
        for alias in name, f"node/../{name}", f"hard{number}.png", f"soft{number}.png":
            status, said = run(*line.split(), output[1], alias)
            assert status == 2 and ("already uses that file" in said or "not a folder" in said)
            assert files() == before


@pytest.mark.parametrize("output", RESULTS, ids=" ".join)
def test_a_key_or_a_loop_file_is_refused_in_the_place_of_a_result(run, output):
    Path("other.toml").write_text(Path("loop.toml").read_text("utf-8"), "utf-16")
    before = files()
    for name, what in (
        ("link.key", "link key"),
        ("node/ql_key.c", "link key"),
        ("other.toml", "loop"),
    ):
        status, said = run(*RESULTS[output][0].split(), output[1], name)
        assert status == 2 and f"{name}: this is a {what}" in said
    assert files() == before


@pytest.mark.slow
@pytest.mark.parametrize("output", RESULTS, ids=" ".join)
def test_another_kind_of_file_is_kept_and_the_same_kind_is_replaced(run, output, monkeypatch):
    monkeypatch.setattr(sweeping, "on_this_computer", partial(starmap, points.evaluate))
    path = Path("mine.svg" if output[1] == "--plot" else "mine.csv")
    mine = Path(shutil.copy("log.csv", path)).read_bytes()
    status, said = run(*RESULTS[output][0].split(), output[1], path)
    assert status == 0 and f"warning: {path} was a file of another kind" in said
    assert Path(f"{path}.old").read_bytes() == mine != path.read_bytes()
    kind = {"verify --junit": "JUNIT", "verify --report": "REPORT", "simulate --csv": "TRACE"}
    name = "PLOT" if path.suffix == ".svg" else kind.get(" ".join(output), output[0].upper())
    with replacing(path, Kind[name]) as file:
        file.write(b"again")
    assert sorted(Path().glob("mine*")) == [path, Path(f"{path}.old")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "option", "name"),
    [("acurex", "plot", "a.png"), ("acurex", "plot", "a.pdf"), ("cstr", "csv", "a.csv")],
)
def test_each_form_of_a_result_is_known_again(example, option, name):
    for _ in range(2):
        quietloop.simulate(EXAMPLES / f"{example}.toml", **{option: name})
    assert list(Path().glob("a.*")) == [Path(name)]


def test_an_empty_file_and_a_pipe_are_written_to():
    Path("empty").touch()
    reader, writer = os.pipe()
    for path in Path("empty"), Path(f"/dev/fd/{writer}"):
        check_outputs(["loop.toml"], {Kind.TRACE: path})
        with replacing(path, Kind.TRACE) as file:
            file.write(b"rows")
    assert os.read(reader, 9) == Path("empty").read_bytes() == b"rows"
    assert not Path("empty.old").exists()
    os.close(reader), os.close(writer)


def test_the_firmware_and_another_output_are_refused(run):
    Path("pi.c").write_text("int x;")
    for more in ("--firmware pi.c --junit pi.c", "--junit new --report ./new"):
        status, said = run("verify", "loop.toml", *more.split())
        assert status == 2 and "already uses that file" in said


def test_a_sweeps_journal_is_an_output_too(run):
    Path("map.csv.sweep").symlink_to("loop.toml")
    status, said = run(*SWEEP.split(), "--out", "map.csv")
    assert status == 2 and "map.csv.sweep: this command already uses" in said


def test_init_replaces_only_a_loop_file_when_forced(run):
    key = Path(shutil.copy("link.key", "key.toml")).read_bytes()
    assert run("init", "key.toml", "--force")[0] == run("init", "loop.toml", "--force")[0] == 0
    assert {path.name: path.read_bytes() for path in Path().glob("*.old")} == {"key.toml.old": key}
