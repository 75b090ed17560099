"""What a family says of its controller: its settings, and the two stages that run them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from quietloop.bindings.scaling import Limits
from quietloop.bindings.spec.fields import U16, Struct, setting


@dataclass(frozen=True)
class Call:
    """A call of a class in MicroPython, which is named with its module."""

    name: str
    arguments: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Stage:
    """See `ql_stage.h`."""

    kind: str
    """The `ql_stage_kind_t`."""
    state: str | None = None
    """The type of its state in C."""
    config: Struct | None = None
    call: Call | None = None
    """What makes it in MicroPython, if that is not the class of `config`."""


def run_controller(controller: Struct | Call) -> Call:
    return Call("quietnode.node.stage.RunController", {"controller": controller})


@dataclass(frozen=True)
class Stages:
    sensing: Stage
    acting: Stage
    controller_senses: bool = False
    """Whether the controller is in the sensing stage, so that the other only applies its output."""
    sensing_keeps_time: bool = True
    """Whether the sensing stage needs its tick to be exact."""
    sensing_tracks: bool = False
    """Whether the sensing stage needs the reference."""
    shared: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """If a message is a state that moves by itself: the integers that move it, which both stages
    must have alike, by the keys that they come from."""


@dataclass(frozen=True)
class Controller(Struct, ABC):
    """The whole of a family's configuration. Its words are the rig's."""

    @abstractmethod
    def stages(self, linked: bool) -> Stages:
        """`linked` says that they will be on two nodes."""


@dataclass(frozen=True)
class Output(Struct):
    C = "ql_output_t"
    PYTHON = "quietnode.fixed.Output"

    min: int = setting(U16, "The lowest", python="low")
    max: int = setting(U16, "The highest", python="high")
    start: int = setting(U16, "The value before the first step")

    @classmethod
    def within(cls, limits: Limits, start: float) -> Self:
        counts = {"min": limits.lowest, "max": limits.highest, "start": limits.counts(start)}
        notes = {name: f"output = {limits.scale.value(n):.6g}" for name, n in counts.items()}
        return cls(**counts, notes=notes)
