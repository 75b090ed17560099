"""The language that every target speaks: rows of integers in, records out. See `ql_rig.h`."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import takewhile
from typing import Self

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.scaling import Rounded
from quietloop.bindings.spec.controller import Controller, Stages

Words = NDArray[np.int32]


class Op(IntEnum):
    STEP = 0
    SET = 1
    INIT = 2
    RETUNE = 3
    MANUAL = 4
    AUTOMATIC = 5
    SAVE = 6
    RESTORE = 7
    PEEK = 8
    POKE = 9
    SLEEP = 10


@dataclass(frozen=True)
class Rig:
    """The shape of one family's rows and records."""

    name: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    state: tuple[str, ...]
    saved_size: int
    description: type[Controller]

    @cached_property
    def config_words(self) -> int:
        return len(self.description.layout())

    @cached_property
    def fixed_words(self) -> int:
        """How many of the leading configuration words a retune cannot change."""
        return len(list(takewhile(lambda word: word.fixed, self.description.layout())))

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of a record's words."""
        return ("status", *self.outputs, *(f"state.{name}" for name in self.state))

    def rows(self, *commands: Sequence[int]) -> Words:
        """Commands, each an operation and its arguments, padded with zeros."""
        rows = np.zeros((len(commands), 1 + len(self.inputs)), np.int32)
        for row, command in zip(rows, commands, strict=True):
            row[: len(command)] = command
        return rows

    def steps(self, inputs: Words) -> Words:
        """One step for each row of inputs."""
        return np.column_stack([np.full(len(inputs), Op.STEP, np.int32), inputs])

    def configure(self, config: Sequence[int], then: Op = Op.INIT) -> Words:
        return self.rows(*((Op.SET, i, word) for i, word in enumerate(config)), (then,))


@dataclass(frozen=True)
class Firmware:
    """A controller in integers: all that a node is told."""

    rig: Rig
    config: tuple[int, ...]
    rounded: tuple[Rounded, ...] = ()
    warnings: tuple[str, ...] = ()
    controller: Controller | None = None
    """`config` by name. None for bare words, which need not mean anything."""

    @classmethod
    def of(
        cls,
        rig: Rig,
        controller: Controller,
        rounded: Sequence[Rounded] = (),
        warnings: Sequence[str] = (),
    ) -> Self:
        return cls(rig, controller.words(), tuple(rounded), tuple(warnings), controller)

    def stages(self, linked: bool) -> Stages:
        assert self.controller, "bare words are only for the rig"
        return self.controller.stages(linked)
