"""A user's sources, and those that they use, read however they were saved."""

import pytest

from quietloop.bindings.errors import InputError
from quietloop.bindings.own.program import Program
from quietloop.bindings.own.sources import as_utf8, modules_of

SOURCES = {
    "src/pi.c": '// °C\n#include "../gain.h"\n'
    "float controller_step(float r, float y, int *sent) { return GAIN * (r - y); }\n",
    "gain.h": '// µ\n#include "src/two.h"\n#define GAIN TWO\n',
    "src/two.h": "#define TWO 2\n",
    "src/pi.py": "# °C\nfrom parts import gain\n"
    "def step(r, y):\n    return gain.GAIN * (r - y), False\n",
    "src/parts/__init__.py": "",
    "src/parts/gain.py": "GAIN = len('°C') * int(open('/input/one.txt').read())\n",
}
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def save(folder, encoding, newline):
    for name, text in SOURCES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding, newline=newline)
    (folder / "src/one.txt").write_text("1")


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_module_that_is_used_is_copied_as_utf8(tmp_path, encoding):
    save(tmp_path / "mine", encoding, "\r")
    texts = modules_of(tmp_path / "mine/src/pi.py")
    root = as_utf8(texts, tmp_path / "scratch")(tmp_path / "mine")
    copies = {str(path.relative_to(root)): path.read_bytes() for path in root.rglob("*.*")}
    assert copies == {name: text.encode() for name, text in SOURCES.items() if name.endswith(".py")}


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_header_is_read_in_its_encoding(tmp_path, encoding):
    save(tmp_path, encoding, "\r")
    with Program(tmp_path / "src/pi.c") as ready, ready.start("the test") as process:
        assert process.step(5, 2) == (6, False)


@pytest.mark.parametrize("main", ["pi.c", pytest.param("pi.py", marks=pytest.mark.slow)])
def test_the_copies_run(tmp_path, main):
    save(tmp_path, "utf-16", "\r\n")
    with Program(tmp_path / "src" / main) as ready, ready.start("the test") as process:
        assert process.step(5, 2) == (6, False)


def test_an_error_names_the_users_file_and_line(tmp_path):
    (tmp_path / "a.c").write_text("// °C\nint x = ;\n", "utf-16")
    with pytest.raises(InputError, match=r"does not compile: a\.c:2:"):
        Program(tmp_path / "a.c")
