"""Imports point down, between the layers and between the groups inside each."""

import ast

import pytest

from support import ROOT

# From the top down. A group may import those on later lines, but not those on its own.
GROUPS = [
    "__init__ __main__",
    "cli testing",
    "jobs",
    "reports",
    "autotuning",
    "logs nodes sweeps tuning",
    "comparing",
    "loopfile",
    "families",
    "display tables",
    "files",
    "verification.own verification.built",
    "verification.families.sod_pi verification.families.pid verification.families.event_smc"
    " verification.families.predictor",
    "verification.frontier",
    "verification.confirming verification.sparing",
    "verification.verifier",
    "verification.runs verification.law",
    "verification.following",
    "verification.control",
    "verification.simulator",
    "verification.faults verification.battery verification.conformance",
    "verification.loops",
    "verification.analysis.predictor",
    "verification.analysis.robust",
    "verification.analysis.sod verification.analysis.multirate verification.analysis.smc",
    "verification.analysis.linear_pi verification.analysis.ramps",
    "verification.analysis.plants verification.analysis.scenario",
    "verification.analysis.result verification.analysis.resending",
    "verification.analysis.arrays",
    "bindings.own bindings.bench",
    "bindings.simulation",
    "bindings.targets",
    "bindings.emulators",
    "bindings.families bindings.remote",
    "bindings.target",
    "bindings.rig bindings.frames",
    "bindings.spec",
    "bindings.probes",
    "bindings.scaling bindings.text",
    "bindings.arrays bindings.errors bindings.sources bindings.native",
]
HEIGHT = {group: -line for line, groups in enumerate(GROUPS) for group in groups.split()}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def ours(folder):
    """(module, what it imports), for every import of this project's own code."""
    for path in sorted((ROOT / folder).rglob("*.py")):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removeprefix("host.")
        yield from ((module, n) for n in imports(path) if n.startswith(("quietloop.", "quietnode")))


def group_of(module):
    found = [group for group in HEIGHT if f"{module}.".startswith(f"{group}.")]
    assert found, f"{module} is in no group. Give it a place in GROUPS"
    return found[0]


@pytest.mark.parametrize("layer", ["host", "verification", "bindings"])
def test_a_group_imports_only_what_lies_below(layer):
    pairs = {(module, name.removeprefix("quietloop.")) for module, name in ours(layer)}
    upward = {
        (module, name)
        for module, name in pairs
        if group_of(module) != group_of(name) and HEIGHT[group_of(module)] <= HEIGHT[group_of(name)]
    }
    assert pairs and not upward


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [("verification/analysis", "quietloop.verification.analysis."), ("firmware", "quietnode.")],
)
def test_the_analysis_and_the_firmware_each_stand_alone(folder, allowed):
    names = {name for _, name in ours(folder)}
    assert names and not {name for name in names if not name.startswith(allowed)}
