"""The manual's pages and code blocks. CONTRIBUTING.md lists the marks that a block can have."""

import re
import shlex
import textwrap
from typing import NamedTuple

from support import ROOT

MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]
_BLOCK = re.compile(r"(?:<!-- ([^\n]*?) -->\s*)?```(\w*)\n(.*?) *```", re.DOTALL)


class Block(NamedTuple):
    mark: str
    detail: str
    language: str
    text: str


def blocks_of(page):
    for comment, language, text in _BLOCK.findall(page.read_text("utf-8")):
        mark, _, detail = comment.partition(": ")
        yield Block(mark, detail, language, textwrap.dedent(text))


def commands_in(script):
    """The arguments of each `quietloop` command, up to a pipe or a redirection."""
    for line in script.replace("\\\n", " ").splitlines():
        for command in re.findall(r"(?:^|&& )(?:\w+=\S+ )*quietloop (.*?)(?= [|>&#]|$)", line):
            yield shlex.split(command)
