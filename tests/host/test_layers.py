"""Imports point down: host, verification, bindings. The analysis stands alone."""

import ast

import pytest

from support import ROOT


def imported(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("host", ("quietloop",)),
        ("verification", ("quietloop.verification.", "quietloop.bindings.")),
        ("verification/analysis", ("quietloop.verification.analysis.",)),
        ("bindings", ("quietloop.bindings.",)),
        ("firmware", ("quietnode.",)),
    ],
)
def test_a_layer_imports_only_what_lies_below(folder, allowed):
    ours = {name for name in imported(folder) if name.startswith(("quietloop", "quietnode"))}
    assert ours and not {name for name in ours if not name.startswith(allowed)}
