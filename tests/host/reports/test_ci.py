"""What users put in their own CI: reports, a library as a target, vectors and the assertion."""

import hashlib
import json
import re
import shutil
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import quietloop
from quietloop import InputError, TargetError, check_vectors, load_loop
from quietloop.testing import assert_conforms
from support import EXAMPLES, ROOT, blocks, cli, cli_process, example_with, need, shell
from support.mutants import library_mutant

ACUREX = EXAMPLES / "acurex.toml"
VECTORS = sorted((ROOT / "tests/vectors").glob("*.json"))
ROUNDING = "ql_fixed.h", "(low + 0x8000U)", "(low + 0x7FFFU)"
STEP = "    const uint16_t delta = sod->delta;"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text.append(data)


@pytest.mark.slow
@pytest.mark.usefixtures("without_built_nodes")
def test_a_failure_is_in_both_reports_and_a_name_stays_text(tmp_path):
    name = '<script>&"a\x01.toml'
    text = ACUREX.read_text().replace("max_amplitude = 1.0", "max_amplitude = 0.5")
    (tmp_path / name).write_text(text)
    done = cli("verify", name, "--junit", "j.xml", "--report", "r.html", "--json", cwd=tmp_path)
    checks = json.loads(done.stdout)["checks"]
    assert done.returncode == 1

    (suite,) = ElementTree.parse(tmp_path / "j.xml").getroot()
    assert (suite.get("tests"), suite.get("failures")) == (str(len(checks)), "1")
    assert suite.get("name") == name.replace("\x01", "\ufffd")
    (case,) = suite.findall("testcase[failure]")
    assert case.get("name") == "require.max_amplitude [c]"
    assert case[0].get("message").startswith("expected <= 0.5, measured 0.90")

    page = Page(tmp_path / "r.html")
    assert name in page.text and "script" not in dict(page.tags)
    assert {check["title"] for check in checks} <= set(page.text)
    tips = {dict(attributes).get("title") for _, attributes in page.tags}
    assert {f"In the JSON: {check['name']}" for check in checks} <= tips
    assert hashlib.sha256(text.encode()).hexdigest() in page.text
    assert ("h1", {"class": "fail"}) in page.tags
    links = [value for _, tag in page.tags for key, value in tag.items() if key in ("src", "href")]
    assert links and all(link.startswith("data:") for link in links)


@pytest.mark.slow
def test_the_same_seed_gives_the_same_bytes_and_another_seed_other_inputs(tmp_path):
    def reports(seed):
        return (tmp_path / f"{seed}.xml").read_bytes(), (tmp_path / f"{seed}.html").read_bytes()

    cli_process(
        "verify", ACUREX, "--seed", 7, "--junit", "7.xml", "--report", "7.html", cwd=tmp_path
    )
    first = reports(7)
    for seed in 7, 8:  # in this process, which has loaded other modules
        paths = {"junit": tmp_path / f"{seed}.xml", "report": tmp_path / f"{seed}.html"}
        quietloop.verify(load_loop(ACUREX), seed=seed, **paths)
    assert reports(7) == first and reports(8)[0] != first[0]


def test_a_report_does_not_replace_the_loop_file(tmp_path):
    path = shutil.copy(ACUREX, tmp_path)
    with pytest.raises(InputError, match="already uses"):
        quietloop.verify(load_loop(path), junit=path)


@pytest.mark.slow
def test_the_manuals_library_is_built_and_passes(tmp_path):
    need("cmake")
    (script,) = (
        block for block in blocks("docs/how-to/gate-firmware-in-ci.md", "sh") if "cmake" in block
    )
    done = shell(f"{script.rstrip()} --verbose", tmp_path)
    assert len(re.findall(r"pass +Matches the C.* library:", done)) == 3


@pytest.mark.slow
def test_a_library_that_rounds_one_half_wrongly_fails(tmp_path):
    library = library_mutant(tmp_path, *ROUNDING)
    with pytest.raises(AssertionError, match=r"same bits, generated \[library:.*first differs"):
        assert_conforms(ACUREX, targets=[library])
    assert "row" in check_vectors(ROOT / "tests/vectors/sod-pi.json", library).mismatch


@pytest.mark.slow
def test_a_library_may_print_and_its_crash_is_named(tmp_path):
    talks = library_mutant(tmp_path / "a", "ql_sod.c", STEP, f'{STEP} __builtin_puts("hello");')
    assert_conforms(ACUREX, targets=[talks])
    crashes = library_mutant(tmp_path / "b", "ql_sod.c", STEP, f"{STEP} *(volatile int *)0 = 1;")
    with pytest.raises(TargetError, match="Segmentation fault"):
        assert_conforms(ACUREX, targets=[crashes])


@pytest.mark.slow
def test_what_is_not_our_library_is_refused(tmp_path):
    other = library_mutant(tmp_path, "rig/ql_sod_pi_rig.c", "ql_sod_pi_family", "mine")
    for target, message in [
        (other, "ql_sod_pi_family"),
        (f"library:{ACUREX}", "must be a shared library"),
        ("library:nowhere.so", "cannot read"),
    ]:
        with pytest.raises(TargetError, match=message):
            assert_conforms(ACUREX, targets=[target])


def test_every_family_has_committed_vectors():
    from quietloop.families.registry import FAMILIES

    assert {path.stem for path in VECTORS} == set(FAMILIES)


@pytest.mark.parametrize("path", VECTORS, ids=lambda path: path.stem)
def test_no_output_bit_has_changed(path, target):
    result = check_vectors(path, target)
    assert result.mismatch is None and result.rows > 1000


@pytest.mark.slow
def test_exported_vectors_replay_and_one_changed_bit_fails(tmp_path):
    assert cli("vectors", ACUREX, "--out", "v.json", cwd=tmp_path).returncode == 0
    assert cli("vectors", "v.json", "--check", cwd=tmp_path).returncode == 0
    data = json.loads((tmp_path / "v.json").read_text())
    data["cases"][0]["records"][500][data["record"].index("drive")] ^= 1
    (tmp_path / "v.json").write_text(json.dumps(data), "utf-16")
    done = cli("vectors", "v.json", "--check", cwd=tmp_path)
    assert done.returncode == 1 and "closed loop, row 500: drive" in done.stdout


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 2, "family": "new"}', "newer"),
        ('{"format": 1, "family": "sod_pi", "cases": []}', "no vectors"),
        (
            '{"format": 1, "family": "sod_pi", "cases": [{"name": "", "rows": [], "records": []}]}',
            "no vectors",
        ),
        ("[plant]", "no vectors"),
    ],
)
def test_a_file_without_usable_vectors_does_not_pass(tmp_path, text, message):
    (tmp_path / "v.json").write_text(text)
    with pytest.raises(InputError, match=message):
        check_vectors(tmp_path / "v.json")


def test_the_assertion_names_what_failed():
    with pytest.raises(AssertionError, match=r"require.max_amplitude \[c\]: expected <= 0.5"):
        assert_conforms(example_with("acurex", require={"max_amplitude": 0.5}), targets=["c"])


@pytest.mark.slow
def test_the_manuals_tests_pass(tmp_path):
    (code,) = blocks("docs/how-to/gate-firmware-in-ci.md", "python")
    (tmp_path / "test_mine.py").write_text(code)
    shutil.copy(ACUREX, tmp_path)
    assert "1 passed" in shell("pytest -q -p no:xdist", tmp_path)
