"""Writing loop files, and what reading one must never do."""

import tomllib

import pytest

from quietloop import InputError, load_loop, make_loop, sweep
from quietloop.loopfile.writing import with_keys, write_loop_file
from support import EXAMPLES, example_with

ACUREX = (EXAMPLES / "acurex.toml").read_text("utf-8")
SECRET = "hunter2hunter2xy"


def test_each_replaced_file_is_kept_under_a_name_that_is_not_taken(tmp_path):
    path = tmp_path / "a.toml"
    assert write_loop_file(path, ACUREX) is None and write_loop_file(path, ACUREX) is None
    path.write_text("first edit")
    path.chmod(0o600)
    first = write_loop_file(path, ACUREX)
    path.write_text("second edit")
    second = write_loop_file(path, ACUREX)
    assert (first.read_text(), second.read_text()) == ("first edit", "second edit")
    assert path.read_text("utf-8") == ACUREX and first.stat().st_mode & 0o777 == 0o600


def test_a_file_that_would_not_load_replaces_nothing(tmp_path):
    (tmp_path / "a.toml").write_text("mine")
    with pytest.raises(InputError, match="would not load"):
        write_loop_file(tmp_path / "a.toml", ACUREX.replace("kp =", "kpp ="))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    "controller",
    [
        '[controller]\nkind = "x"\nkp = 1\n',
        'controller.kind = "x"\ncontroller.kp = 1\n',
        'controller = { kind = "x", kp = 1 }\n',
        '[controller]\nkind = "x"\nfilter.direct = 3\n',
    ],
)
def test_new_keys_go_into_a_table_however_it_is_written(controller):
    changes = {"kp": 2.0, "filter": {"direct": 0.5, "modes": [{"width": 1.0}, {"width": 2.0}]}}
    top = "" if controller.startswith("[") else "format = 1\n"
    text = with_keys(f"{controller}{top}[plant]\nnum = [1]  # mine\n", {"controller": changes})
    tables = tomllib.loads(text)
    assert tables["controller"] == {"kind": "x"} | changes and tables["plant"] == {"num": [1]}
    assert "# mine" in text and ("format" in tables) == bool(top)


@pytest.mark.parametrize(
    "node",
    [
        f'[node]\nkey = "{SECRET}',
        f"[node]\nkey = {SECRET}",
        f'[node]\nkye = "{SECRET}',
        f'[node]\nkey = """\n{SECRET}\\q"""',
        f'[node]\nkey = "a"\nkey = "{SECRET}"',
        f'[node]\nkey = ["{SECRET}"]',
        f'[[node]]\nkey = "{SECRET}"',
        f"[node] key: {SECRET}",
        f'node.key "{SECRET}"',
        f'[[node]]\nKey = "{SECRET}"',
        f'[network]\nkey = "{SECRET}" x',
    ],
)
def test_no_error_shows_the_key(tmp_path, node):
    (tmp_path / "a.toml").write_text(f"{ACUREX}\n{node}\n")
    with pytest.raises(InputError) as raised:
        load_loop(tmp_path / "a.toml")
    assert SECRET[:6] not in str(raised.value)


def test_repr_does_not_show_the_key():
    assert SECRET not in repr(example_with("two-nodes", node={"key": SECRET}))


@pytest.mark.parametrize(
    "line", ["a." * 30_000 + "b = 1", "[" + '"a" . ' * 9000 + "b]", "a = " + "{ a = " * 17]
)
def test_deep_nesting_is_refused_before_it_is_parsed(tmp_path, line):
    (tmp_path / "a.toml").write_text(f"# first\n{line}\n")
    with pytest.raises(InputError, match=r"line 2 nests .* limit of 16"):
        load_loop(tmp_path / "a.toml")


def test_dots_and_brackets_in_strings_and_comments_are_not_nesting(tmp_path):
    (tmp_path / "a.toml").write_text(ACUREX + "\n[node]\nhost = '" + ".[" * 40 + "' # " + "." * 80)
    assert load_loop(tmp_path / "a.toml").node.host == ".[" * 40


def test_an_extreme_plant_is_refused():
    tables = tomllib.loads(ACUREX)
    tables["plant"]["den"] = [1e-29, 1e29]
    with pytest.raises(InputError, match="differ too much in scale"):
        make_loop(tables)


@pytest.mark.slow
def test_a_huge_sweep_makes_only_the_points_that_it_has_reached(tmp_path, monkeypatch):
    from quietloop.sweeps.grid import Grid

    made, make = [], Grid.tables_at
    monkeypatch.setattr(Grid, "tables_at", lambda grid, at: made.append(at) or make(grid, at))

    def stop(job, share):
        raise KeyboardInterrupt

    vary = ["kp=-0.1:-0.3:1000", "ki=-0.001:-0.002:100"]
    with pytest.raises(KeyboardInterrupt):
        sweep(EXAMPLES / "acurex.toml", vary, tmp_path / "map.csv", progress=stop)
    assert 0 < len(made) < 2000
