"""Choosing a send-on-delta loop's heartbeat and repeats, for its loss and its time-out.

A heartbeat keeps the actuator from timing out, and makes good a lost event. Repeats do the second
job for a few packets after each event, which lets the heartbeat be as slow as the first allows.

A link is dropped if it misses a limit, provably survives fewer losses in a row than before, or has
more error or packets than a passing file. Of the rest, rare time-outs come first, and then room and
rest. Among those near the least cost, the one that provably survives the most losses wins.
"""

from collections.abc import Iterator

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.families.sod_pi import bounds
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.families.sod_pi.tuning.ranking import Rank, cost, no_worse, safety
from quietloop.verification.families.sod_pi.tuning.trial import Course, Entrant, Trial
from quietloop.verification.loops.heartbeats import (
    MOST_REPEATS,
    RARE,
    doubling,
    false_timeouts,
    lateness,
    least_gap,
    longest_heartbeat,
    losses_of,
    with_link,
)
from quietloop.verification.loops.loop import analysed
from quietloop.verification.loops.progress import Progress

_UNHEALED = 0.01  # of events, lost with every frame that the proof allows for
_WORTH_A_PROOF = 1.1  # times the least cost
_SCREENING_RUNS = 9
_REACHES = (1 / 2, 1 / 8, 0)  # of the last repeat, as shares of the time that a value may wait


def with_rare_timeouts(loop: SodPiLoop) -> SodPiLoop:
    """On its own link, with a shorter heartbeat if it needs one."""
    heartbeat = min(loop.node_config.heartbeat, longest_heartbeat(loop))
    return with_link(loop, heartbeat, tuple(t for t in loop.node_config.repeats if t < heartbeat))


def with_prompt_repeats(loop: SodPiLoop) -> SodPiLoop:
    """And with the longest heartbeat that keeps false time-outs rare."""
    heartbeat = longest_heartbeat(loop)
    repeats = doubling(least_gap(loop), _losses_worth_covering(loop), heartbeat)
    return with_link(loop, heartbeat, repeats)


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
        wait = min(stale_limit - lateness(loop), heartbeat)
        firsts = [
            (max(int(wait * reach / (2**count - 1)), least_gap(loop)), count)
            for count in range(1, MOST_REPEATS + 1)
            for reach in _REACHES
        ]
        patterns = (doubling(first, count, heartbeat) for first, count in firsts)
        for repeats in dict.fromkeys([(), *patterns]):
            if false_timeouts(linked := with_link(loop, heartbeat, repeats)) <= allowed:
                yield linked


def _losses_worth_covering(loop: SodPiLoop) -> int:
    enough = (n for n in range(1, MOST_REPEATS) if losses_of(loop).all_lost(n + 1) <= _UNHEALED)
    return next(enough, MOST_REPEATS)
