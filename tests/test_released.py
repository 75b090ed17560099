"""What each release wrote goes on working. See released/."""

import json

import pytest

import quietloop
from quietloop.bindings.spec.pairing import scales
from quietloop.nodes.folder import read_manifest
from support import cli_process, need
from support.releases import (
    FIRST,
    RELEASES,
    SECOND,
    command,
    digest,
    each_pinned,
    each_release,
    keys_of,
)

SUMS_DIGESTS = {
    FIRST: "3b60d417703239a6a0242e4714ccffc17d36cefa2855acbbb5be9c64310c4b5e",
    SECOND: "20cf55913ba9adffe268de2a09f593e5449d3b41d8d1df812ac52d4846e25596",
}
COMPILERS = {"uno": "avr-gcc", "microbit": "arm-none-eabi-gcc"}


@pytest.fixture
def folder(release, tmp_path, monkeypatch):
    return release.move_into(tmp_path, monkeypatch)


def contents(out):
    return {p.relative_to(out).as_posix(): p.read_bytes() for p in out.rglob("*") if p.is_file()}


@each_release
def test_nothing_pinned_is_edited_added_or_removed(release):
    listed = {line[66:]: line[:64] for line in release.text("SHA256SUMS").splitlines()}
    not_its_own = {"__pycache__", *(other.commit for other in RELEASES)}
    paths = (p.relative_to(release.folder) for p in release.folder.rglob("*") if p.is_file())
    found = {
        p.as_posix(): digest(release.folder / p) for p in paths if not not_its_own & {*p.parts}
    }
    assert found == listed | {"SHA256SUMS": SUMS_DIGESTS[release]}


@each_pinned("numbers", "config")
def test_a_loop_file_gives_the_same_integers(release, name, pinned):
    assert list(release.load(name).firmware.config) == pinned


@each_pinned("numbers", "traces")
def test_a_loop_file_gives_the_same_trace(release, name, pinned, folder, monkeypatch):
    """OpenBLAS's kernels for AVX-512 round the twelfth digit of a few rows the other way, in the
    release too. They are chosen when numpy loads, so only a new process can do without them."""
    arguments = ["simulate", f"{name}.toml", "--csv", "trace.csv"]
    command(" ".join(arguments))
    if digest(folder / "trace.csv") != pinned:
        monkeypatch.setenv("OPENBLAS_CORETYPE", "Nehalem")
        assert cli_process(*arguments, cwd=folder).returncode == 0
    assert digest(folder / "trace.csv") == pinned


@each_pinned("states")
def test_a_saved_state_goes_on_bit_for_bit(release, name, pinned, target):
    node = quietloop.Node(target, release.load(name).firmware)
    node.restore(bytes.fromhex(pinned["saved"]))
    outputs = node.run(*pinned["inputs"])
    assert {key: outputs[key].tolist() for key in pinned["outputs"]} == pinned["outputs"]
    assert node.save().hex() == pinned["saved_after"]


@pytest.mark.parametrize("release", [SECOND], ids=[SECOND.commit])
def test_released_vectors_check_whole(folder, target):
    results = [quietloop.check_vectors(path, target) for path in sorted(folder.glob("vectors/*"))]
    assert [result.mismatch for result in results] == [None] * 8


@pytest.mark.slow
@each_pinned("numbers", "hashes")
def test_a_build_has_the_same_configuration_hash_but_for_the_scales(
    release, name, pinned, tmp_path
):
    """A node takes up its stored record only if this is so."""
    loop, board, role, *keyed = name.split()
    if board in COMPILERS:
        need(COMPILERS[board])
    key = release.folder / "loops/link.key" if keyed else None
    built = quietloop.build(release.load(loop), board, tmp_path, role, key)
    assert int(built.hash, 16) ^ scales(release.load(loop).ports) == int(pinned, 16)
    assert read_manifest(tmp_path).describes(pinned)


@each_release
@pytest.mark.parametrize("board", ["uno", "micropython", "c", "arduino"])
def test_build_writes_over_a_released_build(release, board, folder):
    """The user's own file stays. Only a manifest without hashes makes others count as edited."""
    out = folder / "builds" / board
    yours = {name for name in contents(out) if name.split("/")[-1].startswith("hardware.")}
    for name in yours:
        (out / name).write_bytes(b"mine")
    built = quietloop.build(release.load("two-nodes"), "c", out)
    left = contents(out)
    kept = {name for name, content in left.items() if content == b"earlier"}
    assert {name for name, content in left.items() if content == b"mine"} == yours
    assert set(left) - kept == set(built.files) | yours
    assert {str(out / name) for name in kept} == set(built.kept)


@each_release
@pytest.mark.parametrize(
    ("board", "words"),
    [("uno", ["avrdude", "node.hex"]), ("micropython", ["mpremote", "quietnode", "main.py"])],
)
def test_flash_reads_a_released_build(board, words, folder):
    steps = " ".join(quietloop.flash(folder / "builds" / board, "PORT", dry_run=True).steps)
    assert [word for word in [*words, "PORT"] if word not in steps] == []


@pytest.mark.parametrize("release", [SECOND], ids=[SECOND.commit])
@pytest.mark.parametrize("build", ["uno-keyed-actuator", "pico-keyed-sensor"])
def test_a_released_build_and_its_key_are_read_as_far_as_the_port(build, folder):
    out, port = folder / "builds" / build, str(folder / "no-port")
    with pytest.raises(quietloop.TargetError, match="no-port"):
        quietloop.monitor(out, port, key_file="link.key")
    with pytest.raises(quietloop.InputError, match="only to its key"):
        quietloop.monitor(out, port)


@pytest.mark.slow
@pytest.mark.parametrize("release", [SECOND], ids=[SECOND.commit])
def test_a_sweep_trusts_no_released_journal(folder):
    """Both releases called themselves 0.1.0, and each took up two points from its own."""
    journal = folder / "map.csv.sweep"
    journal.write_text("".join(release.text(journal.name) for release in RELEASES))
    pinned, later = (release.data("interface")["sweep"] for release in RELEASES)
    result = json.loads(command(pinned["command"]))
    assert (pinned["resumed"], later["resumed"], result["resumed"]) == (2, 2, 0)
    assert not journal.exists()
    assert {*pinned["keys"], *later["keys"]} <= keys_of(result)
    for point, expected in zip(result["points"], pinned["points"], strict=True):
        assert point["values"] == expected["values"]
        figures = {key: value for key, value in expected.items() if key != "values"}
        assert {key: point[key] for key in figures} == pytest.approx(figures)
