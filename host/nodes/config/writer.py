"""Walks a description, and lays it out as source text with a comment beside each number."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from quietloop.bindings.scaling import Gain
from quietloop.bindings.spec.fields import RANGE, Array, Kind, Place, Setting, Struct, Unit
from quietloop.verification.loops.loop import Loop

_INDENT = "    "
_WIDTH = 76


class Text(NamedTuple):
    """An expression of one line or more, and the comment for its first."""

    lines: Sequence[str]
    note: str = ""

    @classmethod
    def of(cls, code: object, note: str = "") -> "Text":
        return cls([str(code)], note)

    def __str__(self) -> str:
        return "\n".join(self.lines)


def heading(role: str) -> str:
    return f"Written by `quietloop build`: the {role} node. Change the loop file, not this."


def plain(note: str) -> str:
    """A note may hold the user's unit of time, which must not end a comment or a line."""
    return "".join(c if c.isprintable() and c not in "\\*?" else "_" for c in note)


class Writer(ABC):
    """A language says how it spells a name, a structure and a value that has no parts."""

    BRACKETS: tuple[str, str]
    COMMENT: str

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._held = {item.key: item.value for item in loop.firmware.rounded}

    @abstractmethod
    def name_of(self, setting: Setting) -> str | None:
        """None if this language has no such field."""

    @abstractmethod
    def single(self, kind: Kind, value: Any, setting: Setting) -> Text:  # noqa: ANN401
        """Anything but an array."""

    def field(self, setting: Setting, value: Any) -> Text | None:  # noqa: ANN401
        """None to leave it out."""
        return self.value(setting.kind, value, setting)

    def fields(self, struct: Struct, place: Place = Place.ANY) -> dict[str, Text]:
        """By their dotted names."""
        found = {}
        for setting, value in struct.told(place):
            if (name := self.name_of(setting)) and (text := self.field(setting, value)):
                note = struct.notes.get(setting.name) or self._note(setting, value)
                found[name] = Text(text.lines, note)
        return found

    def value(self, kind: Kind, value: Any, setting: Setting) -> Text:  # noqa: ANN401
        if not isinstance(kind, Array):
            return self.single(kind, value, setting)
        opening, closing = self.BRACKETS
        items = [self.value(kind.of, item, setting) for item in value]
        if all(isinstance(item, int) for item in value) or kind.of is RANGE:
            rows = textwrap.wrap(", ".join(map(str, items)), _WIDTH)
            if len(rows) <= 1:
                return Text.of(opening + "".join(rows) + closing)
            return Text([opening, *(_INDENT + row for row in rows), closing])
        notes = (f"{item.value:.6g}" if isinstance(item, Gain) else "" for item in value)
        noted = (("", Text(text.lines, note)) for text, note in zip(items, notes, strict=True))
        return self.block(opening, list(noted), closing)

    def block(self, opening: str, entries: Sequence[tuple[str, Text]], closing: str) -> Text:
        """Each entry is what stands before a value, and the value. It gets a line of its own."""
        if not entries:
            return Text.of(opening + closing)
        lines = [line for head, text in entries for line in self.entry(head, text, ",")]
        return Text([opening, *(_INDENT + line for line in lines), closing])

    def entry(self, head: str, text: Text, tail: str = "") -> list[str]:
        lines = list(text.lines)
        lines[0] = head + lines[0]
        lines[-1] += tail
        if text.note:
            lines[0] += self.COMMENT.format(plain(text.note))
        return lines

    def _note(self, setting: Setting, value: Any) -> str:  # noqa: ANN401
        """The value in the loop file's units."""
        said = ""
        if setting.key in self._held:
            said = f"{self._held[setting.key]:.6g}"
        elif setting.unit and value != ():
            values = value if isinstance(setting.kind, Array) else [value]
            said = ", ".join(self._in_units(setting.unit, *each) for each in enumerate(values))
        return " = ".join(filter(None, (setting.key, said)))

    def _in_units(self, unit: Unit, index: int, value: int | tuple[int, int]) -> str:
        loop = self._loop
        if isinstance(value, tuple):
            return " to ".join(self._in_units(unit, index, end) for end in value)
        if unit is Unit.TICKS:
            return f"{value * loop.tick:.6g} {loop.time_unit}"
        scale = loop.ports.actuator if unit is Unit.OUTPUT else loop.ports.sensors[index]
        return f"{scale.value(value):.6g}"


def code(**fields: object) -> dict[str, Text]:
    """Fields whose values are source text of our own."""
    return {name: Text.of(text) for name, text in fields.items()}
