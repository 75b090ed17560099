"""No file needs itself by way of others, whether to run, to be type-checked or to be linked."""

import ast
import graphlib
import re
import shutil

import pytest

from support import FIRMWARE, ROOT

# Each set of folders is searched as one. Beside a folder is the package that it is imported as.
PYTHON = {
    "firmware": {"firmware/micropython/quietnode": "quietnode", "firmware/boards": ""},
    "desktop": {
        "host": "quietloop",
        "verification": "quietloop.verification",
        "bindings": "quietloop.bindings",
    },
}

IMPORTERS = ("__import__", "import_module")

NOT_CODE = re.compile(r'/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\\n])*"|^#include[^\n]*', re.S | re.M)
INCLUDE = re.compile(r'^\s*#\s*include "(.+?)"', re.M)
# As the formatter lays them out, a function's or an object's definition starts in the first column.
DEFINITION = re.compile(
    r"^(?!static|QL_INLINE|QL_OUTLINE|typedef|extern|enum)"
    r"\w[\w *]*?[ *](\w+)(?:\([^;{]*\)\n\{|(?:\[\w*\])? =)",
    re.M,
)


def circle_in(needs):
    """The members of one circle, or an empty set."""
    try:
        graphlib.TopologicalSorter({name: needs[name] - {name} for name in needs}).prepare()
    except graphlib.CycleError as error:
        return set(error.args[1])
    return set()


def imported(path, modules):
    """Wherever the statement stands. `from a import b` needs the module a.b, or failing that a."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in modules else node.module for name in inner)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(IMPORTERS):
            yield from (name.value for name in node.args[:1] if isinstance(name, ast.Constant))


def python_needs(packages, root=ROOT):
    """A folder that is no package holds scripts, which import one another by their bare names."""
    modules = {}
    for folder, package in packages.items():
        for path in (root / folder).rglob("*.py"):
            parts = path.relative_to(root / folder).with_suffix("").parts
            name = ".".join([package, *parts]) if package else path.stem
            modules[name.removesuffix(".__init__")] = path
    return {name: set(imported(path, modules)) & set(modules) for name, path in modules.items()}


def c_needs(firmware):
    """A file needs those that it includes, and those that define what it names. `main` is
    left out: a board's start-up must call it, and it must call the board."""
    paths = [path for path in firmware.rglob("*") if path.suffix in (".c", ".cpp", ".h")]
    texts = {path.relative_to(firmware): path.read_text("utf-8") for path in paths}
    code = {path: NOT_CODE.sub("", text) for path, text in texts.items() if path.suffix != ".h"}
    defined = {path: set(DEFINITION.findall(text)) - {"main"} for path, text in code.items()}
    needs = {}
    for path, text in texts.items():
        included = INCLUDE.findall(text)
        named = set(re.findall(r"\w+", code.get(path, ""))) - defined.get(path, set())
        needs[path.as_posix()] = {
            other.as_posix()
            for other in texts
            if other.name in included
            or (named & defined.get(other, set()) and not of_two_boards(path, other))
        }
    return needs


def of_two_boards(*paths):
    """Each board defines the same functions, and no two are linked together."""
    folders = {path.parent for path in paths}
    return len(folders) == 2 and all(folder.parent.name == "boards" for folder in folders)


@pytest.mark.parametrize("name", PYTHON)
def test_no_python_module_needs_itself(name):
    needs = python_needs(PYTHON[name])
    assert any(needs.values()) and not circle_in(needs)


def test_no_c_file_needs_itself():
    assert not circle_in(c_needs(FIRMWARE))


def planted(folder, file, text):
    copy = shutil.copytree(FIRMWARE, folder / "firmware")
    (copy / file).write_text((copy / file).read_text("utf-8") + text, "utf-8")
    return copy


@pytest.mark.parametrize(
    "text",
    [
        "import quietnode.node.stall",
        "if TYPE_CHECKING:\n    from quietnode.node.stall import Stall",
        "def late():\n    from quietnode.node import stall",
        "__import__('quietnode.node.stall')",
    ],
)
def test_a_circle_of_imports_is_found(tmp_path, text):
    planted(tmp_path, "micropython/quietnode/node/state.py", text)
    circle = circle_in(python_needs(PYTHON["firmware"], tmp_path))
    assert circle == {"quietnode.node.state", "quietnode.node.stall"}


@pytest.mark.parametrize(
    ("file", "text", "other"),
    [
        ("c/ql_sod.h", '#include "ql_sod_reading.h"', "c/ql_sod_reading.h"),
        ("c/ql_aes.c", "static void f(void) { ql_cmac(0, 0, 0, 0); }", "c/ql_cmac.c"),
        ("c/node/ql_output.c", "static const void *p = &ql_sensor_role;", "c/node/ql_core.c"),
        ("boards/microbit/radio.c", "static void f(void) { ql_node_poll(); }", "boards/ql_node.c"),
    ],
)
def test_a_circle_in_c_is_found(tmp_path, file, text, other):
    assert circle_in(c_needs(planted(tmp_path, file, text))) >= {file, other}
