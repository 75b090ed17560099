"""What the host needs from a controller family."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic

from quietloop.bindings.errors import InputError
from quietloop.bindings.rig import Rig
from quietloop.display.plots import Drawing
from quietloop.display.render import Part
from quietloop.display.trace import Trace
from quietloop.tables import node
from quietloop.tables.schema import LoopTable
from quietloop.verification.frontier.scheme import Scheme
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.loop import AnyLoop
from quietloop.verification.loops.progress import Progress
from quietloop.verification.loops.survey import Survey
from quietloop.verification.loops.validating import validate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Proposals:
    keys: Iterable[dict[str, Any]]
    """Changes to `[controller]`, best first. Each is then confirmed on the firmware."""
    aim: str
    """What was looked for, as a sentence."""
    shortfall: Callable[[], tuple[str, dict[str, Any]]]
    """If there are none: why not, as a sentence and as keys for `--json`."""
    draw: Drawing
    """The plot of the search. It stays with the result, so it must pickle."""
    node: dict[str, Any] = field(default_factory=dict)
    """Changes to `[node]`, which go with every one of `keys`."""
    given: dict[str, Any] | None = None
    """The file's own keys, which are kept if they pass and none of `keys` does."""


def as_given(
    build: Callable[[Mapping[str, Any], str], AnyLoop], tables: Mapping[str, Any], name: str
) -> AnyLoop | None:
    """The loop that `tune` must beat. None if the file's own keys are missing or cannot be used."""
    try:
        loop = node.attach(build(tables, name), tables)
        validate(loop)
    except InputError:
        return None
    return loop


@dataclass(frozen=True)
class Tunable:
    """What a family gives `tune` for a search of the frontier."""

    blank: LinearLoop
    """The file's loop, with any controller in place of the keys that are to be chosen."""
    schemes: Callable[[LinearLoop], Iterable[Scheme]]
    """Those that keep to what the file says of its controller."""
    given: LinearLoop | None
    """The file's own, which is kept if nothing beats it."""


def _only_on_the_frontier(tables: Mapping[str, Any], name: str, progress: Progress) -> Proposals:
    raise InputError("tune needs require.max_packets_per_hour or require.max_mean_error")


@dataclass(frozen=True, kw_only=True)
class Family(Generic[AnyLoop]):
    loop_type: type[AnyLoop]
    rigs: tuple[Rig, ...]
    file: type[LoopTable]
    """The keys that `build` reads."""
    build: Callable[[Mapping[str, Any], str], AnyLoop]
    """A loop from a file's tables, and its name."""
    describe: Callable[[AnyLoop], Iterator[Part]]
    """The loop's predictions, for the terminal."""
    over_plants: Callable[[AnyLoop], Survey]
    """The same over its `[uncertainty]`."""
    tune: Callable[[Mapping[str, Any], str, Progress], Proposals] = _only_on_the_frontier
    """Controllers that should meet `[require]`. The file need not have the keys it chooses."""
    tunes_only_controller: bool = False
    """Whether `tune` leaves `[node]` alone, so that `node.min_move` must be chosen for it."""
    plot_run: Callable[["Figure", AnyLoop, Trace], None]
    plot_analysis: Callable[["Figure", AnyLoop], None] | None = None
    schemes: Callable[[LinearLoop], Iterable[Scheme]] | None = None
    """What it offers `compare`, for a loop of any kind."""
    tunable: Callable[[Mapping[str, Any], str], Tunable | None] | None = None
    """If it gives one for a file, the frontier is searched in place of a call to `tune`."""
