"""The language of a description: structures, their settings, and the walk to the rig's words."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from enum import Enum, Flag, auto
from functools import cache
from typing import Any, ClassVar, NamedTuple

from quietloop.bindings.scaling import Gain

NO_GAIN = Gain(0, 16)


class Plain(Enum):
    """The kinds of value that have no parts. Each is named by its type in C."""

    FLAG = "bool"
    U8 = "uint8_t"
    U16 = "uint16_t"
    U32 = "uint32_t"
    I32 = "int32_t"
    GAIN = "ql_gain_t"
    RANGE = "ql_range_t"
    """The lowest and the highest count, both included."""
    PIN = "uint8_t, or QL_NO_PIN"
    NAME = "a name in C"


FLAG, U8, U16, U32, I32, GAIN, RANGE, PIN, NAME = Plain


class Array(NamedTuple):
    """Up to `most` values. The rig's words always have room for that many."""

    of: "Kind"
    most: int


class Unit(Enum):
    TICKS = "ticks"
    OUTPUT = "counts of the output"
    READING = "counts of a measurement"


class Place(Flag):
    """What a node is. It is told a setting if it has any of the flags in the setting's `on`."""

    SENSOR = auto()
    ACTUATOR = auto()
    COMBINED = auto()
    CONTROLS = auto()
    """The set-point, the mode and the integrator are on it."""
    STORES = auto()
    KEYED = auto()
    GUIDED = auto()
    """It makes references of its set-point."""
    ACTS = ACTUATOR | COMBINED
    ANY = SENSOR | ACTS


@dataclass(frozen=True)
class Setting:
    kind: "Kind"
    meaning: str = ""
    """For the manual."""
    key: str = ""
    """The key of a loop file that it comes from."""
    unit: Unit | None = None
    c: str | None = ""
    """Its name in C, if that is not its own. It may be dotted. None if C has no such field."""
    python: str | None = ""
    """Likewise for the argument in MicroPython. The structure's `PARTS` say what a dot leads to."""
    pointer: bool = False
    """Whether C holds its address."""
    word: bool = True
    """Whether it is among the rig's words."""
    fixed: bool = False
    """Whether a retune must leave it alone."""
    optional: bool = False
    """Whether 0, None or nothing stands for "off". It is then left out."""
    on: Place = Place.ANY
    name: str = ""


def setting(kind: "Kind", meaning: str = "", default: object = MISSING, **how: Any) -> Any:  # noqa: ANN401
    """A field of a `Struct`. `how` is the rest of its `Setting`."""
    return field(default=default, metadata={"setting": Setting(kind, meaning, **how)})


class _Derived(property):
    setting: Setting


def derived(kind: "Kind", **how: Any) -> Callable[[Callable[[Any], Any]], Any]:  # noqa: ANN401
    """Makes a setting of a method, for what one language wants and the fields already say."""

    def decorate(method: Callable[[Any], Any]) -> _Derived:
        made = _Derived(method)
        made.setting = Setting(kind, word=False, **how)
        return made

    return decorate


class Word(NamedTuple):
    """One of the rig's configuration words. Its setting is the innermost one that holds it."""

    name: str
    setting: Setting
    fixed: bool


@dataclass(frozen=True)
class Struct:
    """A structure in C, and the arguments of a class in MicroPython."""

    C: ClassVar[str] = ""
    PYTHON: ClassVar[str] = ""
    """The class, with its module."""
    PARTS: ClassVar[Mapping[str, str]] = {}
    """The class of each argument that has settings of this structure in it."""

    notes: Mapping[str, str] = field(default_factory=dict, kw_only=True, compare=False, repr=False)
    """Comments for the generated code, by setting, where a key or a unit does not say enough."""

    @classmethod
    @cache
    def settings(cls) -> tuple[Setting, ...]:
        """Its fields and then those that are derived, each with its name in both languages."""
        found = {each.name: each.metadata["setting"] for each in fields(cls) if each.metadata}
        for base in reversed(cls.__mro__):
            found |= {n: it.setting for n, it in vars(base).items() if isinstance(it, _Derived)}
        return tuple(_named(*item) for item in found.items())

    def told(self, place: Place = Place.ANY) -> Iterator[tuple[Setting, Any]]:
        """The settings that a node in this place is told, with their values."""
        for each in self.settings():
            value = getattr(self, each.name)
            if each.on & place and (value or not each.optional):
                yield each, value

    def words(self) -> tuple[int, ...]:
        wanted = (each for each in self.settings() if each.word)
        return tuple(w for each in wanted for w in _words(each.kind, getattr(self, each.name)))

    @classmethod
    def layout(cls) -> tuple[Word, ...]:
        """What each of `words` is."""
        wanted = (each for each in cls.settings() if each.word)
        return tuple(word for each in wanted for word in _layout(each.name, each.kind, each))


Kind = Plain | Array | type[Struct]


def _named(name: str, each: Setting) -> Setting:
    c, python = (name if given == "" else given for given in (each.c, each.python))
    return replace(each, name=name, c=c, python=python)


def _words(kind: Kind, value: Any) -> Sequence[int]:  # noqa: ANN401
    """None stands for a place in an array that is not in use."""
    if isinstance(kind, Array):
        items = [*(value or ()), *[None] * kind.most][: kind.most]
        return [word for item in items for word in _words(kind.of, item)]
    if kind is GAIN:
        return (value or NO_GAIN).words
    return value.words() if isinstance(value, Struct) else [int(value or 0)]


def _layout(name: str, kind: Kind, of: Setting) -> list[Word]:
    if isinstance(kind, Array):
        return [word for i in range(kind.most) for word in _layout(f"{name}[{i}]", kind.of, of)]
    if isinstance(kind, Plain):
        parts = (".mantissa", ".shift") if kind is GAIN else ("",)
        return [Word(name + part, of, of.fixed) for part in parts]
    return [Word(f"{name}.{w.name}", w.setting, of.fixed or w.fixed) for w in kind.layout()]


def nested(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted names as dicts within dicts."""
    tree: dict[str, Any] = {}
    for path, value in flat.items():
        *above, name = path.split(".")
        branch = tree
        for part in above:
            branch = branch.setdefault(part, {})
        branch[name] = value
    return tree
