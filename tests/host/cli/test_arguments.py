"""What holds for every argument of every command."""

import json
import re
import shutil
from pathlib import Path

import pytest
import typer

import quietloop
from quietloop.bindings.errors import HIDDEN, without_keys
from quietloop.cli.app import app
from support import EXAMPLES, cli

COMMANDS = typer.main.get_command(app).commands
KEY = "9f3ac41be07d5568a2c9e1f04b7d86e3"
PHRASE = "hunter2hunter2xy"


@pytest.mark.parametrize("name", COMMANDS)
def test_a_second_value_is_refused_unless_the_option_is_a_list(run, name):
    for option in COMMANDS[name].params:
        if (flag := option.opts[0]).startswith("--") and not option.is_flag:
            status, said = run(name, flag, "1", f"{flag}=2", "--help")
            refusal = f"error: {flag} is given 2 times, and takes one value. Give it once\n"
            assert status == 0 if option.multiple else (status, said) == (2, refusal)


def test_a_flag_may_be_repeated(run):
    assert run("init", "--force", "--force")[0] == 0


@pytest.fixture
def secrets(run):
    """Files that hold a key, beside a loop file and a log that do not."""
    shutil.copy(EXAMPLES / "acurex.toml", "loop.toml")
    Path("log.csv").write_text("t,u,y\n" + "".join(f"{t},{t // 9},{t}\n" for t in range(30)))
    text = json.dumps({"kind": "quietloop link key", "format": 1, "key": KEY})
    Path("link.key").write_text(text)
    Path("wide.key").write_text(text, "utf-16")
    Path("bare.key").write_text(KEY)
    Path("keyed.toml").write_text(f'node.key = "{PHRASE}"\n' + Path("loop.toml").read_text("utf-8"))
    for board in "c", "micropython":
        quietloop.build("loop.toml", board, board, key_file="link.key")
    Path("manifest").mkdir()
    for name in "key.c", "manifest/quietloop.json":
        shutil.copy("link.key", name)
    found = [*Path().glob("*.key"), *Path().glob("*/ql_key.c"), *Path().glob("*/link_key.py")]
    assert len(found) == 5
    return [*found, "key.c", "manifest", KEY, KEY.upper(), KEY[:-1], text]


def shows_a_key(said):
    bare = "".join(filter(str.isalnum, said.lower().replace("0x", "").replace("\\x", "")))
    return PHRASE[:6] in said or any(KEY[at : at + 6] in bare for at in range(len(KEY) - 5))


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "@",
        "analyze @",
        "analyze loop.toml @",
        "tune @",
        "init @",
        "sweep @ --vary kp=1:2:2",
        "sweep loop.toml --vary @",
        "simulate loop.toml --seed @",
        "verify loop.toml --target @",
        "verify loop.toml --firmware @",
        "vectors @ --check",
        "identify @ --time t --input u --output y",
        "identify log.csv --time t --input @ --output y",
        "identify log.csv --time t --input u --output y --where @",
        "replay loop.toml @ --column y",
        "build loop.toml --board @ --out new",
        "flash @ --port none --dry-run",
        "set @ --automatic",
    ],
)
def test_a_key_in_the_wrong_place_is_refused_and_not_shown(run, secrets, line):
    for secret in secrets:
        status, said = run(*(secret if word == "@" else word for word in line.split()))
        assert status in (2, 3) and not shows_a_key(said), said


def test_nor_is_one_that_is_pasted_for_its_file_or_stands_in_a_loop_file(run, secrets):
    for line in (
        f"build loop.toml --board c --out new --key-file {KEY}",
        "identify keyed.toml --time t --input u --output y",
        "replay loop.toml keyed.toml --column y",
        "vectors keyed.toml --check",
        f"sweep keyed.toml --vary node.key={PHRASE}",
    ):
        status, said = run(*line.split())
        assert status == 2 and not shows_a_key(said), said
    with pytest.raises(quietloop.InputError, match=f"^{HIDDEN}: cannot read it"):
        quietloop.load_loop(KEY)


@pytest.mark.slow
def test_no_report_shows_the_key_of_a_loop_file(run, secrets):
    status, said = run(*["verify", "keyed.toml", "--target=c", "--json", "--junit=a", "--report=b"])
    assert status == 0 and PHRASE not in said + Path("a").read_text() + Path("b").read_text("utf-8")


@pytest.mark.parametrize("text", [f"/tmp/{KEY}/a.toml", f"{KEY}.toml", KEY * 2, str(10**30)])
def test_a_path_a_digest_and_a_number_are_not_taken_for_keys(text):
    assert without_keys(text) == text


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_no_python(name):
    page = cli(name, "--help").stdout
    usage = page.splitlines()[0].partition(" [OPTIONS]")[2]
    assert re.fullmatch(r"( \[?[A-Z]+\]?)*(\.\.\.)?", usage) and "list[" not in page
    assert all(f"\n  {word.strip('[]')}  " in page for word in usage.split())


def test_help_cuts_no_command_s_summary_short():
    assert "..." not in cli("--help").stdout.partition("Commands:")[2]
