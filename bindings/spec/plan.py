"""All that one node is told."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from quietloop.bindings.spec.board import BoardConfig
from quietloop.bindings.spec.controller import Stage
from quietloop.bindings.spec.fields import Place
from quietloop.bindings.spec.node import NodeConfig


@dataclass(frozen=True)
class Plan:
    """The tree that its generated files are written from, and that it is simulated from."""

    role: str
    place: Place
    stages: Mapping[str, Stage]
    """Those of "sensing" and "acting" that its role runs."""
    node: NodeConfig
    board: BoardConfig
    hash: int
    key: bytes | None = field(repr=False)

    @property
    def hash_without_scales(self) -> int:
        """What this configuration's hash was before 0.3.0."""
        return self.hash ^ self.node.scales
