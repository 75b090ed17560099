"""Choosing a send-on-delta loop's heartbeat and repeats, for its loss and its time-out."""

import math
from collections.abc import Iterator
from dataclasses import replace

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.resending import Losses
from quietloop.verification.families.sod_pi import bounds
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.families.sod_pi.tuning.ranking import Rank, cost, no_worse, safety
from quietloop.verification.families.sod_pi.tuning.trial import Course, Entrant, Trial
from quietloop.verification.loops.loop import analysed
from quietloop.verification.loops.progress import Progress

RARE = 1e-4  # false time-outs, in the length of one time-out
_UNHEALED = 0.01  # of events, lost with every frame that the proof allows for
_MOST_REPEATS = 4
_FEWEST_HEARTBEATS, _MOST_HEARTBEATS = 2, 10_000  # in a time-out
_WORTH_A_PROOF = 1.1  # times the least cost
_SCREENING_RUNS = 9
_REACHES = (1 / 2, 1 / 8, 0)  # of the last repeat, as shares of the time that a value may wait


def is_lossy(loop: SodPiLoop) -> bool:
    return bool(loop.network and loop.network.loss)


def false_timeouts(loop: SodPiLoop) -> float:
    link = loop.node_config
    return _losses(loop).false_timeouts(link.timeout, link.heartbeat, bounds.lateness(loop))


def longest_heartbeat(loop: SodPiLoop, most_timeouts: float = RARE) -> int:
    """In ticks. If none keeps false time-outs that rare, it is the shortest that is tried."""
    timeout, late, heartbeat = loop.node_config.timeout, bounds.lateness(loop), 1
    for fitting in range(_FEWEST_HEARTBEATS, _MOST_HEARTBEATS):
        heartbeat = max((timeout - late - 1) // fitting, _least_gap(loop))
        if _losses(loop).false_timeouts(timeout, heartbeat, late) <= most_timeouts:
            break
    return min(heartbeat, timeout - 1)


def with_rare_timeouts(loop: SodPiLoop) -> SodPiLoop:
    """On its own link, with a shorter heartbeat if it needs one."""
    heartbeat = min(loop.node_config.heartbeat, longest_heartbeat(loop))
    return with_link(loop, heartbeat, tuple(t for t in loop.node_config.repeats if t < heartbeat))


def with_prompt_repeats(loop: SodPiLoop) -> SodPiLoop:
    """And with the longest heartbeat that keeps false time-outs rare."""
    heartbeat = longest_heartbeat(loop)
    repeats = _doubling(_least_gap(loop), _losses_worth_covering(loop), heartbeat)
    return with_link(loop, heartbeat, repeats)


def with_link(loop: SodPiLoop, heartbeat: int, repeats: tuple[int, ...]) -> SodPiLoop:
    """From ticks. A time-out that followed from the heartbeat stays where it was."""

    def time(ticks: int) -> float:
        return float(f"{ticks * loop.tick:.14g}")

    node = replace(
        loop.node,
        heartbeat=time(heartbeat),
        repeats=tuple(map(time, repeats)),
        timeout=loop.node.timeout or time(loop.node_config.timeout),
    )
    return replace(loop, node=node)


def better_links(
    start: SodPiLoop, bar: Entrant | None, course: Course, target: CTarget, progress: Progress
) -> Iterator[Trial]:
    """`start`'s controller on the links that rank above its own, best first. `bar` is the passing
    loop that none may be worse than. A few runs rank them, and each then runs the whole course."""
    model = analysed(start)
    assert isinstance(model, SodPiLoop)
    bounded, worth = model.bounded, _losses_worth_covering(start)

    def covered(loop: SodPiLoop) -> int:
        loss = bounds.under_loss(bounded, loop)
        return min((loss and loss.losses_in_a_row) or 0, worth)

    def admitted(entrant: Entrant, runs: int | None) -> Trial | None:
        trial, given = entrant.trial(runs), bar.trial(runs) if bar else None
        if not trial or trial.figures.slack < 0:
            return None
        return trial if not given or no_worse(trial.figures, given.figures) else None

    links = list(_candidates(start, bounded.linear.stale_limit / model.tick))
    own, needed = Entrant(start, course, target), covered(start)
    first, whole = own.trial(_SCREENING_RUNS), own.trial()
    assert first and whole
    screened = {own: first}
    for index, loop in enumerate(links):
        progress("choosing the heartbeat and the repeats", index / len(links))
        entrant = Entrant(loop, course, target)
        if covered(loop) >= needed and (trial := admitted(entrant, _SCREENING_RUNS)):
            screened[entrant] = trial

    def standing(trial: Trial) -> Rank:
        return false_timeouts(trial.loop) <= RARE, *safety(trial.figures)

    best = max(screened.values(), key=lambda trial: (standing(trial), -cost(trial.figures)))

    def rank(trial: Trial) -> Rank:
        cheap = cost(trial.figures) <= _WORTH_A_PROOF * cost(best.figures)
        return *standing(trial), covered(trial.loop) if cheap else -1, -cost(trial.figures)

    for entrant in sorted(screened, key=lambda each: rank(screened[each]), reverse=True):
        if entrant is own:
            return
        if (trial := admitted(entrant, None)) and standing(trial) >= standing(whole):
            yield trial


def _candidates(loop: SodPiLoop, stale_limit: float) -> Iterator[SodPiLoop]:
    """None has more false time-outs than `loop`, unless they are still rare."""
    allowed, rare = max(false_timeouts(loop), RARE), longest_heartbeat(loop)
    heartbeats = longest_heartbeat(loop, allowed), rare, rare // 2, loop.node_config.heartbeat
    for heartbeat in dict.fromkeys(each for each in heartbeats if each):
        wait = min(stale_limit - bounds.lateness(loop), heartbeat)
        firsts = [
            (max(int(wait * reach / (2**count - 1)), _least_gap(loop)), count)
            for count in range(1, _MOST_REPEATS + 1)
            for reach in _REACHES
        ]
        patterns = (_doubling(first, count, heartbeat) for first, count in firsts)
        for repeats in dict.fromkeys([(), *patterns]):
            if false_timeouts(linked := with_link(loop, heartbeat, repeats)) <= allowed:
                yield linked


def _doubling(first: int, count: int, heartbeat: int) -> tuple[int, ...]:
    """Each gap is twice the last, so that one burst of interference does not take them all."""
    times = (first * (2**number - 1) for number in range(1, count + 1))
    return tuple(time for time in times if time < heartbeat)


def _losses_worth_covering(loop: SodPiLoop) -> int:
    enough = (n for n in range(1, _MOST_REPEATS) if _losses(loop).all_lost(n + 1) <= _UNHEALED)
    return next(enough, _MOST_REPEATS)


def _least_gap(loop: SodPiLoop) -> int:
    """Between two frames, for the line to be free."""
    return max(math.ceil(loop.frame_ticks), 1)


def _losses(loop: SodPiLoop) -> Losses:
    return Losses(loop.network.loss, loop.network.burst) if loop.network else Losses(0.0)
