"""The search for a send-on-delta PI: many loops on one seed, then the best of them on more."""

import statistics
from dataclasses import dataclass, replace

from quietloop.bindings.errors import InputError
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.families.sod_pi.tuning import candidates, link
from quietloop.verification.families.sod_pi.tuning.ranking import beats, cost, rank
from quietloop.verification.families.sod_pi.tuning.trial import Course, Trial, measure
from quietloop.verification.loops.loop import Loop, analysed, without_faults
from quietloop.verification.loops.progress import Progress
from quietloop.verification.loops.stretches import long_enough
from quietloop.verification.loops.validating import validate
from quietloop.verification.runs import DEFAULT_RUNS
from quietloop.verification.verifier import verify

_FINALISTS = 12
_ROUNDS = ((1, None), (4, 5 * _FINALISTS), (DEFAULT_RUNS, _FINALISTS))  # seeds, loops
_MOST_TICKS = 100_000


@dataclass(frozen=True)
class Search:
    trials: list[Trial]
    """Best first. Each has the figures of the last round that it reached."""
    given: Trial | None
    """The file's own controller, if it runs."""
    to_beat: bool
    """Whether that passes `verify` and keeps to `min_delta`."""
    winner: Trial | None
    """It passes `verify`. It is `given` if none was found that beats that."""
    refused: list[Trial]
    """Those that ranked above the winner, and did not hold up under `verify`."""
    before_link: Trial | None = None
    """On a lossy link: the winner as it was before its heartbeat and repeats were chosen."""


def search(
    blank: SodPiLoop, given: SodPiLoop | None, min_delta: float, progress: Progress
) -> Search:
    """Of `blank`'s controller, the gains, delta and offset are ignored."""
    progress("verifying the given controller", 0.0)
    error_to_beat = None
    if given and candidates.holds_min_delta(blank, given.controller, min_delta):
        given, error_to_beat = _as_it_passes(given)
    if not link.is_lossy(blank):
        return _search_on(blank, given, error_to_beat, min_delta, progress)
    own = link.with_rare_timeouts(blank) if error_to_beat is None else blank
    first = _search_on(own, given, error_to_beat, min_delta, progress)
    sparse = link.with_prompt_repeats(blank)
    if (
        first.winner
        and first.winner.loop.node_config.heartbeat >= sparse.node_config.heartbeat // 2
    ):
        return first
    # A controller that was found with a fast heartbeat may need it, where another would not.
    second = _search_on(sparse, given, error_to_beat, min_delta, progress)
    if not (first.winner and second.winner):
        return second if second.winner else first
    return second if cost(second.winner.figures) < cost(first.winner.figures) else first


def _search_on(
    blank: SodPiLoop,
    given: SodPiLoop | None,
    error_to_beat: float | None,
    min_delta: float,
    progress: Progress,
) -> Search:
    """`error_to_beat` is the settled error of `given`, if that sets a standard."""
    model, target = analysed(blank), CTarget()
    assert isinstance(model, SodPiLoop)
    own = given.controller if given else None
    gains = candidates.robust_gains(model, own)
    spacings = candidates.spacings(model, min_delta, own)
    loops = [
        replace(blank, controller=controller)
        for each in gains
        for spacing in spacings
        for controller in candidates.with_levels(model, each, spacing)
    ]
    to_beat = error_to_beat is not None
    if given and to_beat:
        course = Course(without_faults(given).duration, _judged(without_faults(given)))
    elif loops:
        course = _course(model, gains, spacings[-1])
    else:
        return Search([], None, False, None, [])

    trials: list[Trial] = []
    for seeds, kept in _ROUNDS if blank.is_random else _ROUNDS[:1]:
        own_figures = measure(given, course, seeds, target) if given else None
        bar = own_figures if to_beat else None
        entered = [trial.loop for trial in trials[:kept]] if kept else loops
        measured = []
        for index, loop in enumerate(entered):
            progress(f"trying {len(entered)} controllers", index / len(entered))
            if figures := measure(loop, course, seeds, target):
                measured.append(Trial(loop, figures))
        measured.sort(key=lambda trial: rank(trial.figures, bar), reverse=True)
        trials = measured + trials[len(entered) :]

    start = Trial(given, own_figures) if given and own_figures else None
    finalists = [
        trial
        for trial in trials[:_FINALISTS]
        if (beats(trial.figures, bar) if bar else trial.figures.slack >= 0)
    ]
    best = _first_to_hold_up(finalists, error_to_beat, progress)
    refused = finalists[: finalists.index(best)] if best else finalists
    winner = best or (start if to_beat else None)
    if not (winner and link.is_lossy(blank)):
        return Search(trials, start, to_beat, winner, refused)
    progress("choosing the heartbeat and the repeats", 0.0)
    links = link.better_links(winner, bar, course, target)[:_FINALISTS]
    linked = _first_to_hold_up(links, error_to_beat, progress) or winner
    return Search(trials, start, to_beat, linked, refused, before_link=winner)


def _first_to_hold_up(
    trials: list[Trial], error_to_beat: float | None, progress: Progress
) -> Trial | None:
    for index, trial in enumerate(trials):
        progress("verifying the best", index / len(trials))
        error = _verified_error(trial.loop)
        if error is not None and (error_to_beat is None or error <= error_to_beat):
            return trial
    return None


def _verified_error(loop: SodPiLoop) -> float | None:
    """The settled error that `verify` finds, or None if the loop does not pass."""
    try:
        validate(loop)
        result = verify(loop, targets=["c"])
    except InputError:
        return None
    if result.verdict != "pass":
        return None
    (stretches,) = result.stretches.values()
    return max((each.settled_error for each in stretches if each.judged), default=0.0)


def _as_it_passes(given: SodPiLoop) -> tuple[SodPiLoop, float | None]:
    """With its settled error. Levels that draw a warning are rewritten in whole counts."""
    if given.firmware.warnings:
        rewritten = replace(given, controller=candidates.in_whole_counts(given))
        if (error := _verified_error(rewritten)) is not None:
            return rewritten, error
    return given, _verified_error(given)


def _course(model: SodPiLoop, gains: list[candidates.Gains], spacing: int) -> Course:
    """Long enough for most of the gains, and judged wherever the quickest of them can settle."""
    decay = statistics.median(each.decay for each in gains)
    decay = min(decay, model.plant.decay) if model.plant.decay > 0 else decay
    settling = min(60 / decay, _MOST_TICKS * model.tick)
    duration = model.given_duration or model.scenario.times[-1] + settling
    quickest = next(candidates.with_levels(model, max(gains, key=lambda g: g.decay), spacing))
    try:
        judged = _judged(replace(model, controller=quickest, given_duration=duration))
    except InputError:  # the firmware cannot hold it
        judged = ()
    return Course(duration, judged or (-1,))


def _judged(loop: Loop) -> tuple[int, ...]:
    return tuple(i for i, each in enumerate(loop.timeline.stretches) if each in long_enough(loop))
