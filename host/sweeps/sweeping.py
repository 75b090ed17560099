"""`sweep`: predictions and verdicts over a grid, in parallel, resumably."""

import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path

from quietloop.bindings.errors import InputError
from quietloop.display import plots
from quietloop.files import Kind, check_outputs, keep_if_other, read_text, replacing
from quietloop.loopfile.reading import MAX_BYTES, FilePath, file_name, naming, parse
from quietloop.sweeps import maps
from quietloop.sweeps.grid import Grid, Values
from quietloop.sweeps.journal import Journal
from quietloop.sweeps.points import Point, loop_at
from quietloop.sweeps.workers import Job, on_dask, on_this_computer
from quietloop.verification.analysis.result import PlottedResult
from quietloop.verification.loops.progress import Progress


@dataclass(frozen=True)
class Sweep(PlottedResult):
    keys: tuple[str, ...]
    points: tuple[Point, ...]
    resumed: int
    """How many came from an interrupted run."""


def sweep(
    path: FilePath,
    vary: str | Sequence[str],
    out: str | Path | None = None,
    plot: str | Path | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Analyse and verify a loop at each point of a grid of parameters.

    Finished points go to a journal, so the same call goes on from there after an interruption.

    Parameters
    ----------
    path
        The loop file.
    vary
        One axis or several, each as "KEY=LOW:HIGH:COUNT".
    out
        A CSV file for the points.
    plot
        A .png, .svg or .pdf file for a map over one or two axes.
    scheduler
        The address of a Dask scheduler. By default the sweep runs on this computer's cores.
    progress
        Called now and then with what is being done, and the share of it that is done.

    Returns
    -------
    Sweep
        Its `points` have the verdict, the cycles and the packet rate. `figure()` gives the plot.

    Raises
    ------
    InputError
        If an axis is wrong, no point gives a usable loop, or an output cannot be written.
    TargetError
        If Dask is not installed, or its scheduler cannot be reached.
    """
    path, vary = file_name(path), [vary] if isinstance(vary, str) else vary
    tables = parse(read_text(Path(path), MAX_BYTES), path)
    grid = Grid(tables, vary)
    axes = grid.axes
    if plot:
        maps.moving_axes(axes)  # raises before the work if they cannot be drawn
    beside = out if out and (Path(out).is_file() or not Path(out).exists()) else Path(path).name
    notes = Path(f"{beside}.sweep")
    check_outputs([path], {Kind.SWEEP: out, Kind.PLOT: plot, Kind.JOURNAL: notes})
    with naming(path):
        _some_point_builds(grid)
    with ExitStack() as stack:  # first, so that a path that cannot be written fails early
        table = stack.enter_context(replacing(Path(out), Kind.SWEEP)) if out else None
        figure = stack.enter_context(plots.figure_for(Path(plot))) if plot else None
        journal = Journal(notes)
        keep_if_other(notes, Kind.JOURNAL)
        points: dict[Values, Point] = {}
        worked_out = 0

        def jobs() -> Iterator[Job]:
            for values in grid:
                variant = grid.tables_at(values)
                if noted := journal.result(variant):
                    points[values] = replace(Point(**noted), values=values)
                else:
                    yield variant, values

        for point in on_dask(jobs(), scheduler) if scheduler else on_this_computer(jobs()):
            points[point.values], worked_out = point, worked_out + 1
            journal.note(grid.tables_at(point.values), asdict(point))
            if progress:
                progress(f"{path}: sweep", len(points) / len(grid))
        result = Sweep(
            tuple(axes), tuple(points[values] for values in grid), len(grid) - worked_out
        )
        if table:
            table.write(_csv(result))
        draw = partial(maps.draw, axes=axes, points=result.points)
        if figure:
            draw(figure)
    journal.forget(map(grid.tables_at, grid))
    return result._attach(figure=partial(plots.drawn, draw))


def _some_point_builds(grid: Grid) -> None:
    """A misspelt key spoils every point, and is then the user's error, not a result."""
    errors = []
    for values in islice(grid, 0, None, 1 + len(grid) // 200):
        try:
            loop_at(grid.tables_at(values))
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _csv(result: Sweep) -> bytes:
    text = io.StringIO()
    rows = [list(asdict(point).values()) for point in result.points]
    header = [*result.keys, *list(asdict(result.points[0]))[1:]]
    csv.writer(text, lineterminator="\n").writerows(
        [header, *([*row[0], *row[1:]] for row in rows)]
    )
    return text.getvalue().encode()
