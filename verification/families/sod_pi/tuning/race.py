"""Ranking many loops with few runs: only a loop that leads gets more of them."""

from collections.abc import Iterator

from quietloop.verification.families.sod_pi.tuning.ranking import Rank, beats, rank
from quietloop.verification.families.sod_pi.tuning.trial import Entrant, Figures, Trial
from quietloop.verification.loops.progress import Progress

_STAGES = (1, 2, 4, 9, 20, 40)  # runs
_HEATS = ((4, 24), (20, 3))  # so many runs for so many of the best, however their first went
_MOST_RUNS = 1000  # for finding one leader


class Race:
    """More runs can only take slack away. So once the leader has had them all, no loop behind it
    could have had more room."""

    def __init__(self, entrants: list[Entrant], bar: Entrant | None, progress: Progress) -> None:
        """`bar` is the loop to beat, if there is one."""
        self._bar, self._progress = bar, progress
        self._standing: dict[Entrant, tuple[Rank, Trial]] = {}
        self.enter(entrants)
        for runs, kept in _HEATS:
            for index, entrant in enumerate(self._ranked()[:kept]):
                progress(f"running the best {kept} again", index / kept)
                self._advance(entrant, runs)

    @property
    def trials(self) -> list[Trial]:
        """Best first. Each has the figures of as many runs as it had."""
        return [self._standing[each][1] for each in self._ranked()]

    def enter(self, entrants: list[Entrant]) -> None:
        for index, entrant in enumerate(entrants):
            self._progress(f"trying {len(entrants)} controllers", index / len(entrants))
            self._advance(entrant, _STAGES[0])

    def leader(self) -> Trial | None:
        """Over the whole course, whether or not it meets the limits."""
        return self._standing[self._first_of(list(self._standing))][1] if self._standing else None

    def finalists(self) -> Iterator[Trial]:
        """Best first, those that meet the limits and beat the bar over the whole course."""
        waiting = list(self._standing)
        while waiting:
            waiting.remove(first := self._first_of(waiting))
            if not self._qualifies((trial := self._standing[first][1]).figures):
                return
            yield trial

    def _first_of(self, entrants: list[Entrant]) -> Entrant:
        """If that takes too many runs, it is the best of those that have had the most."""
        spent = 0
        while True:
            leader = max(entrants, key=lambda each: self._standing[each][0])
            if spent >= _MOST_RUNS:
                leader = max(entrants, key=lambda each: (self._runs(each), self._standing[each][0]))
            if leader.has_finished:
                return leader
            self._progress("running the leaders on more plants", min(spent / _MOST_RUNS, 1.0))
            runs = next(each for each in _STAGES if each > self._runs(leader))
            spent += runs - self._runs(leader)
            self._advance(leader, runs)

    def _runs(self, entrant: Entrant) -> int:
        return self._standing[entrant][1].figures.runs

    def _ranked(self) -> list[Entrant]:
        return sorted(self._standing, key=lambda each: self._standing[each][0], reverse=True)

    def _advance(self, entrant: Entrant, runs: int) -> None:
        if trial := entrant.trial(runs):
            self._standing[entrant] = rank(trial.figures, self._to_beat(trial.figures)), trial

    def _to_beat(self, figures: Figures) -> Figures | None:
        """Over the same runs."""
        trial = self._bar.trial(figures.runs) if self._bar else None
        return trial.figures if trial else None

    def _qualifies(self, figures: Figures) -> bool:
        bar = self._to_beat(figures)
        return beats(figures, bar) if bar else figures.slack >= 0
