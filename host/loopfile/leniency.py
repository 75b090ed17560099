"""What people type and paste that TOML or the tables would refuse, though its meaning is plain."""

import re
from collections.abc import Mapping
from typing import Any

STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+(?:"{3,5})?'
    r"|'''(?:[^']|'(?!''))*+(?:'{3,5})?"
    r'|"(?:[^"\\\n]|\\[^\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_CURLY_STRING = r'[\u201c\u201d\u201e](?P<curly>[^"\u201c-\u201e\n]*+)["\u201c\u201d]'
_PIECE = re.compile(
    rf"(?P<text>{STRING_OR_COMMENT.pattern})|{_CURLY_STRING}"
    r"|(?P<line_end>[\x85\u2028\u2029])"
    r"|(?P<space>[^\S \t\r\n])"
    r"|(?P<invisible>[\xad\u200b-\u200f\u2060\ufeff])"
    r"|(?P<fence>(?m:^```\w*[ \t]*$))"  # of a block of Markdown
    r"|(?P<minus>[\u2010-\u2013\u2212])"
    r"|(?P<truth>\b(?i:true|false)\b(?![ \t]*[=.]))",
    re.DOTALL,
)
_PLAIN = {"line_end": "\n", "space": " ", "invisible": "", "fence": "", "minus": "-"}

CHOICES = frozenset(
    {"kind", "sampler", "sends", "trigger", "fires_on", "output", "structure", "margins"}
    | {"link", "sleep", "adc_reference", "board", "side", "levels", "profile_end"}
)
"""The keys whose text is one of a fixed set of words. Any other text stays as it was written."""


def mend_structure(text: str) -> str:
    """With plain spaces, quotes, minus signs and booleans. Strings and comments are untouched."""

    def plain(found: re.Match[str]) -> str:
        match found.lastgroup:
            case "text":
                return found[0]
            case "curly":
                return f'"{found["curly"]}"'
            case "truth":
                return found[0].lower()
            case group:
                return _PLAIN[str(group)]

    return _PIECE.sub(plain, text)


def choices_in_lower_case(tables: Mapping[str, Any], depth: int = 3) -> dict[str, Any]:
    """A copy, down to the `depth` of `scenario.faults[1].kind`."""

    def lowered(key: str, value: object) -> object:
        if isinstance(value, Mapping) and depth > 1:
            return choices_in_lower_case(value, depth - 1)
        return value.strip().lower() if key in CHOICES and isinstance(value, str) else value

    return {
        key: [lowered(key, item) for item in value]
        if isinstance(value, list)
        else lowered(key, value)
        for key, value in tables.items()
    }
