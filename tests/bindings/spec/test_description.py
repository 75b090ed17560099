"""The descriptions agree with the C headers, and a new setting reaches all that comes from them."""

import re
import subprocess
from dataclasses import dataclass

import pytest

from quietloop import build
from quietloop.bindings.spec import node
from quietloop.bindings.spec.board import BoardConfig
from quietloop.bindings.spec.fields import PIN, U16, Array, Place, Plain, Struct, setting
from quietloop.families.registry import RIGS
from support import FIRMWARE, example_with, need

HEADERS = [*(FIRMWARE / "c").glob("*.h"), *(FIRMWARE / "c/node").glob("*.h")]
HEADERS += [FIRMWARE / "boards/ql_node.h", FIRMWARE / "boards/ql_board.h"]
FILES = ("c/ql_config.c", "pico/node_config.py")
# What is no setting: addresses of code and of state, which each backend fills in its own way.
PLUMBING = {
    "ql_core_config_t": {"role", "hash", "control", "memory", "storage", "flush", "key", "guides"},
    "ql_node_config_t": {"core", "poll_storage"},
}
PLUMBING["ql_core_config_t"] |= {"moving", "feeding", "sides"}


def descendants(cls):
    return {each for child in cls.__subclasses__() for each in (child, *descendants(child))}


IN_C = sorted((each for each in descendants(Struct) if each.C), key=lambda each: each.__name__)


def declared(name):
    text = re.sub(r"/\*.*?\*/", "", "".join(h.read_text("utf-8") for h in HEADERS), flags=re.DOTALL)
    body = re.search(rf"typedef struct \{{([^}}]*)\}} {name};", text)[1]
    return {re.search(r"(\w+)(\)\(.*|\[.*)?$", line.strip())[1] for line in body.split(";")[:-1]}


def c_type(kind):
    """As a declaration with {} for the name. None if the description leaves it open."""
    if isinstance(kind, Array):
        return (inner := c_type(kind.of)) and inner.format(f"{{}}[{kind.most}]")
    name = "uint8_t" if kind is PIN else kind.value if isinstance(kind, Plain) else kind.C
    return f"{name} {{}}" if name and " " not in name else None


def test_the_descriptions_are_all_found():
    assert {BoardConfig, node.NodeConfig, RIGS["multirate_pid"].description} <= set(IN_C)


@pytest.mark.parametrize("struct", IN_C, ids=lambda each: each.__name__)
def test_a_description_names_every_field_of_its_structure(struct):
    described = {each.c.split(".")[0] for each in struct.settings() if each.c}
    assert described | PLUMBING.get(struct.C, set()) == declared(struct.C)


def test_every_field_has_the_type_that_is_described():
    need("cc")
    lines = [f'#include "{header}"' for header in HEADERS]
    for number, struct in enumerate(IN_C):
        lines.append(f"static {struct.C} value{number};")
        for index, each in enumerate(struct.settings()):
            if each.c and not each.pointer and (kind := c_type(each.kind)):
                lines.append(f"{kind.format(f'(*p{number}_{index})')} = &value{number}.{each.c};")
    folders = {f"-I{header.parent}" for header in HEADERS}
    command = ["cc", "-fsyntax-only", "-Werror", "-Wpointer-sign", *folders, "-x", "c", "-"]
    done = subprocess.run(command, input="\n".join(lines), text=True, capture_output=True)
    assert len(lines) > 120 and not done.returncode, done.stderr


def test_a_new_setting_reaches_both_generated_files_and_the_hash(tmp_path, monkeypatch):
    def built(patience):
        @dataclass(frozen=True, kw_only=True)
        class Extended(node.NodeConfig):
            wait: int = setting(U16, default=patience, optional=True, on=Place.CONTROLS)

        with monkeypatch.context() as patch:
            patch.setattr(node, "NodeConfig", Extended)
            loop = example_with("two-nodes")
        hashes = [build(loop, board, tmp_path / board).hash for board in ("c", "pico")]
        return hashes, *((tmp_path / name).read_text() for name in FILES)

    released = [build(example_with("two-nodes"), b, tmp_path / b).hash for b in ("c", "pico")]
    (unused, c_without, _), (used, c_with, python_with) = built(0), built(41)
    assert unused == released and not set(used) & set(released)
    assert ".wait = 41," in c_with and "wait=41," in python_with and ".wait" not in c_without
