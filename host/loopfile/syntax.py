"""From text to TOML's tables, with a limit on nesting and errors that give away no key."""

import re
import tomllib
from pathlib import Path
from typing import Any

from quietloop.bindings.errors import InputError, without_keys
from quietloop.loopfile.leniency import STRING_OR_COMMENT, choices_in_lower_case, mend_structure

MAX_NESTING = 16

_STRUCTURE = re.compile(r"[][{}.=,\n]")


def parse(text: str, path: str | Path) -> dict[str, Any]:
    text = mend_structure(text)
    _refuse_deep_nesting(text, path)
    try:
        return choices_in_lower_case(tomllib.loads(text))
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        quoted = _quoted(text.split("\n")[: int(place[1])]) if place else ""
        raise InputError(f"{path}: this is not valid TOML: {error}{quoted}") from None


def _quoted(lines: list[str]) -> str:
    """The last of these lines, unless it could hold `node.key` or a part of it."""
    headers = (line for line in reversed(lines) if re.match(r"\s*\[+\s*[\"'a-zA-Z]", line))
    in_node = "node" in next(headers, "").lower() and not lines[-1].lstrip().startswith("[")
    assignment = next((line for line in reversed(lines) if "=" in line), "")
    if in_node or re.search("key|node", assignment + lines[-1], re.IGNORECASE) or not lines[-1]:
        return ""
    return f": {without_keys(lines[-1])[:80]!r}"  # repr shows what cannot be seen


def _refuse_deep_nesting(text: str, path: str | Path) -> None:
    """tomllib's time and memory grow with the square of a key's depth."""
    bare = STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    brackets = dots = 0
    for found in _STRUCTURE.finditer(bare):
        mark = found[0]
        dots = dots + 1 if mark == "." else 0
        brackets = max(brackets + (mark in "[{") - (mark in "]}"), 0)
        if max(dots + 1, brackets) > MAX_NESTING:
            line = bare.count("\n", 0, found.start()) + 1
            raise InputError(
                f"{path}: this is not valid TOML for a loop: line {line} nests keys or brackets "
                f"deeper than the limit of {MAX_NESTING}"
            )
