"""Every rig through its changes of mode, and vectors that hold a result since corrected."""

import json
import lzma

import pytest

import quietloop
from quietloop import check_vectors
from quietloop.families.registry import RIGS
from support import EXAMPLES, ROOT
from support.mutants import library_mutant
from support.releases import command

MODES = ROOT / "tests/vectors/modes"
FAULTY = lzma.decompress((ROOT / "tests/vectors/corrected/solar-collector.json.xz").read_bytes())
CHANGES = {"manual", "automatic", "retune", "save", "restore", "sleep"}
FIRST_ROW, LAST_ROW = 516, 720  # of those that are corrected in the case "generated 1"


@pytest.mark.parametrize("rig", RIGS)
def test_no_bit_has_changed_through_the_modes(rig, target):
    path = MODES / f"{rig}.json"
    data = json.loads(path.read_bytes())
    changes = CHANGES - {"retune"} if RIGS[rig].fixed_words == RIGS[rig].config_words else CHANGES
    for case in data["cases"]:
        answered = zip(case["rows"], case["records"], strict=True)
        obeyed = {row[0] for row, record in answered if record[0] >= 0}
        assert {data["operations"][name] for name in changes} <= obeyed
    result = check_vectors(path, target)
    assert (result.mismatch, result.corrected) == (None, ())


@pytest.fixture
def faulty(tmp_path):
    """The first release's vectors for solar-collector."""
    (tmp_path / "v.json").write_bytes(FAULTY)
    return tmp_path / "v.json"


@pytest.fixture
def data():
    """The same, cut down to one case that the fault is in."""
    whole = json.loads(FAULTY)
    return whole | {"cases": [whole["cases"][1]]}


def checked(data, folder, target="c"):
    (folder / "v.json").write_text(json.dumps(data))
    return check_vectors(folder / "v.json", target)


def test_the_first_releases_vectors_check_whole_and_name_what_is_corrected(faulty):
    result = json.loads(command(f"vectors {faulty} --check --json"))
    assert (result["mismatch"], result["cases"], result["rows"]) == (None, 31, 17581)
    assert len(result["corrected"]) == 11
    first = result["corrected"][0]
    assert (first["case"], first["rows"]) == ("generated 1", [*range(FIRST_ROW, LAST_ROW + 1)])
    printed = " ".join(command(f"vectors {faulty} --check").split())
    assert printed.startswith("PASS") and first["reason"] in printed
    assert f"generated 1: {FIRST_ROW} to {LAST_ROW}" in printed


def test_another_target_is_held_to_the_corrected_rows(data, tmp_path, micropython):
    result = checked(data, tmp_path, micropython)
    assert result.mismatch is None and result.corrected


@pytest.mark.parametrize("row", [FIRST_ROW - 1, FIRST_ROW, FIRST_ROW + 50, LAST_ROW + 1])
@pytest.mark.parametrize("column", ["drive", "state.ramp", "state.error"])
def test_a_real_difference_fails_in_a_corrected_row_as_in_any_other(data, row, column, tmp_path):
    data["cases"][0]["records"][row][data["record"].index(column)] ^= 64
    assert f"row {row}: {column} is" in checked(data, tmp_path).mismatch


def test_a_file_that_names_its_version_is_not_excused(data, tmp_path):
    quietloop.vectors(EXAMPLES / "solar-collector.toml", tmp_path / "new.json", ticks=1, scripts=0)
    data["version"] = json.loads((tmp_path / "new.json").read_bytes())["version"]
    result = checked(data, tmp_path)
    assert result.mismatch == f"generated 1, row {FIRST_ROW}: state.ramp is 32768, not 70"
    assert result.corrected == ()


def test_a_file_of_the_second_release_is_not_excused(data, tmp_path):
    """It names no version either, but its other cases show that it did not have the fault."""
    data["cases"] += json.loads((MODES / "filtered_pid.json").read_bytes())["cases"]
    result = checked(data, tmp_path)
    assert result.mismatch and result.corrected == ()


@pytest.mark.slow
def test_a_target_that_has_the_fault_fails_the_old_vectors_and_the_new(faulty, tmp_path):
    change = "(&blocks->pid, CENTRE)", "(&blocks->pid, blocks->pid.output)"
    library = library_mutant(tmp_path / "old", "node/ql_filtered_pid_stages.c", *change)
    mismatch = check_vectors(faulty, library).mismatch
    assert mismatch == f"generated 1, corrected row {FIRST_ROW}: state.ramp is 70, not 32768"
    assert "state.ramp" in check_vectors(MODES / "filtered_pid.json", library).mismatch
