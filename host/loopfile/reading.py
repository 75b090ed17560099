"""From a loop file, or the same tables as a dict, to a validated loop."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.families.family import Family
from quietloop.families.registry import FAMILIES
from quietloop.files import read_text
from quietloop.loopfile.guesses import still_guessed
from quietloop.loopfile.leniency import choices_in_lower_case
from quietloop.loopfile.syntax import parse as parse
from quietloop.tables import measured, node, safety
from quietloop.tables.schema import choose, suggest, variants
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.numerics import within_floating_point
from quietloop.verification.loops.validating import validate

FORMAT = 1
MAX_BYTES = 1 << 20

_DEEPEST = 8  # no key of a loop lies deeper, so the tables refuse whatever does

FilePath = str | os.PathLike[str]
LoopOrPath = Loop | FilePath


def as_loop(loop_or_path: LoopOrPath) -> Loop:
    """The loop itself, or the one in the file at this path."""
    if isinstance(loop_or_path, Loop):
        return loop_or_path
    if isinstance(loop_or_path, str | os.PathLike):
        return load_loop(loop_or_path)
    raise InputError(
        f"expected a loop or the path of a loop file, not {type(loop_or_path).__name__}. "
        "make_loop makes a loop from tables"
    )


def file_name(path: FilePath) -> str:
    """For the jobs that change a loop file's keys, and so cannot start from a loop."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a loop file, not {type(path).__name__}")
    return os.fspath(path)


def load_loop(path: FilePath) -> Loop:
    """Read and check a loop file.

    Parameters
    ----------
    path
        A TOML file.

    Returns
    -------
    Loop
        The loop, ready for `analyze`, `simulate`, `verify` or `build`.

    Raises
    ------
    InputError
        If the file is not usable. The message names the file, the key and the remedy.
    """
    path = file_name(path)
    text = read_text(Path(path), MAX_BYTES)
    tables = parse(text, path)
    with naming(path):
        loop, digest = make_loop(tables, path), hashlib.sha256(text.encode()).hexdigest()
    return replace(loop, digest=digest, guessed=still_guessed(text, tables))


@contextmanager
def naming(path: str | Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def make_loop(tables: Mapping[str, Any], name: str = "loop") -> Loop:
    """Make a loop from the tables that a loop file would hold.

    Parameters
    ----------
    tables
        A dict for each table. `plant` may hold a python-control system as `system`. A tuple or a
        numpy array may stand for any list, and a numpy scalar for any number or boolean.
    name
        What reports call the loop.

    Returns
    -------
    Loop
        The loop, ready for `analyze`, `simulate`, `verify` or `build`.

    Raises
    ------
    InputError
        If the tables are not usable. The message names the key and the remedy.
    """
    tables = choices_in_lower_case(_as_toml(tables))
    family = family_for(tables)
    loops: list[Loop] = []
    for label, variant in variants(tables, name).items():
        with (
            naming(label.removeprefix(name)) if label != name else nullcontext(),
            within_floating_point(),
        ):
            loop = node.attach(family.build(variant, label), variant)
            loops.append(replace(loop, tables=None if loops else _to_keep(tables)))
            validate(loops[-1])
            safety.refuse_invalid_setpoints(loops[-1])
    first = loops[0]
    return replace(first, others=tuple(loops[1:])) if loops[1:] else first


def _to_keep(value: Any) -> Any:  # noqa: ANN401 - a part of a loop's tables
    """Without ESP-NOW's key, and with a python-control system as the numbers that it holds."""
    if isinstance(value, list):
        return [_to_keep(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    kept = {key: _to_keep(item) for key, item in value.items() if key != "system"}
    if isinstance(kept.get("key"), str):
        kept["key"] = "*" * len(kept["key"].encode())
    if hasattr(system := value.get("system"), "A"):
        kept |= {"kind": "state-space"}
        kept |= {name: np.asarray(getattr(system, name.upper())).tolist() for name in "abc"}
    elif system is not None:
        kept |= {name: np.ravel(getattr(system, name)).tolist() for name in ("num", "den")}
    return kept


def _as_toml(value: Any, depth: int = 0) -> Any:  # noqa: ANN401 - whatever the user gave
    """With the types that reading a file would give."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, np.floating):  # a long double stays one in tolist
        return float(value)
    if depth < _DEEPEST and isinstance(value, Mapping):
        return {key: _as_toml(item, depth + 1) for key, item in value.items()}
    if depth < _DEEPEST and isinstance(value, list | tuple):
        return [_as_toml(item, depth + 1) for item in value]
    return value


def family_for(tables: Mapping[str, Any]) -> Family[Any]:
    version = tables.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"format = {version} is newer than this quietloop reads (format {FORMAT}). Upgrade it"
        )
    controller = _entry(tables, "controller", "")
    if not isinstance(controller, Mapping):
        raise InputError("controller must be a table, headed [controller]")
    family = choose("controller.kind", _entry(controller, "kind", "controller."), FAMILIES)
    measured.refuse_other_kinds(tables)
    return family


def _entry(table: Mapping[str, Any], key: str, prefix: str) -> object:
    """A key that must be read before the rest can be checked."""
    if key in table:
        return table[key]
    for other in table:
        if (hint := suggest(other, [key])).startswith("Did"):
            raise InputError(f"{prefix}{other} is not a key here. {hint}")
    raise InputError(f"{prefix}{key} is missing. Add it; `quietloop init` writes a whole example")
