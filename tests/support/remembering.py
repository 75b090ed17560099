"""Work that many tests ask for with equal arguments, done once in each process.

Only pure functions belong here, and only those in which no test plants a fault.
"""

import sys
from dataclasses import fields, is_dataclass
from functools import cache

import numpy as np
import typer

from quietloop.verification.analysis.smc.proof import prove
from quietloop.verification.analysis.sod.flow import Flow
from quietloop.verification.analysis.sod.search import find_orbits
from quietloop.verification.conformance.agreement import EXAMPLES, generate_scripts


def content(value):
    """A key that is equal only for values with the same bits."""
    if is_dataclass(value):
        return type(value), *(content(getattr(value, field.name)) for field in fields(value))
    if isinstance(value, list | tuple):
        return tuple(map(content, value))
    if isinstance(value, dict):
        return content(list(value.items()))
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, Flow):
        return content(value.matrix)
    return value.hex() if isinstance(value, float) else value


def _of_scripts(loop, seed, examples=EXAMPLES):
    return loop.firmware.rig.name, loop.firmware.config, seed, examples


def _of_all(*arguments, **options):
    return arguments, sorted(options.items())


def _remembered(function, depends_on):
    known = {}

    def recall(*arguments, **options):
        key = content(depends_on(*arguments, **options))
        if key not in known:
            known[key] = function(*arguments, **options)
        return list(known[key]) if type(known[key]) is list else known[key]

    return recall


def remember(monkeypatch):
    """Replaces each function in every module of ours that has it."""
    monkeypatch.setattr(typer.main, "get_command", cache(typer.main.get_command))
    ours = [module for name, module in sys.modules.items() if name.startswith("quietloop.")]
    slow = {find_orbits: _of_all, prove: _of_all, generate_scripts: _of_scripts}
    for function, depends_on in slow.items():
        recall = _remembered(function, depends_on)
        for module in ours:
            if vars(module).get(function.__name__) is function:
                monkeypatch.setattr(module, function.__name__, recall)
