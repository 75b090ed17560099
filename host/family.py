"""What the host needs from a controller family."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from rich.console import RenderableType

from quietloop.trace import Trace
from quietloop.verification.loop import Loop

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AnyLoop = TypeVar("AnyLoop", bound=Loop)


class Family(ABC, Generic[AnyLoop]):
    loop_type: type[AnyLoop]

    @abstractmethod
    def build(self, tables: Mapping[str, Any], name: str) -> AnyLoop:
        """A loop from a file's tables."""

    @abstractmethod
    def describe(self, loop: AnyLoop) -> Iterator[RenderableType]:
        """The loop's predictions, for the terminal."""

    @abstractmethod
    def plot_run(self, figure: "Figure", loop: AnyLoop, trace: Trace) -> None: ...
