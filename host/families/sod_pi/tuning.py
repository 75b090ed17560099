"""`tune` for the send-on-delta PI: its proposals, and what it says of them."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.display.render import number
from quietloop.families.examined import examined
from quietloop.families.family import Proposals, Tunable, as_given
from quietloop.families.sod_pi import link_choice, tuning_plot
from quietloop.families.sod_pi.table import File, TuneTable, build_loop
from quietloop.tables import node
from quietloop.tables.schema import read
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.families.sod_pi.tuning.candidates import holds_min_delta
from quietloop.verification.families.sod_pi.tuning.scheme import SendOnDeltaPi
from quietloop.verification.families.sod_pi.tuning.search import Search, search
from quietloop.verification.frontier.limits import calls_for_the_frontier
from quietloop.verification.loops.checks import Require
from quietloop.verification.loops.heartbeats import is_lossy
from quietloop.verification.loops.progress import Progress

_UNSET = {"kp": 1.0, "ki": 0.0, "delta": 1.0, "offset": 0.0}


def _blank(tables: Mapping[str, Any], name: str) -> tuple[SodPiLoop, float]:
    """The loop without the keys that are chosen, and `tune.min_delta`."""
    if "plants" in tables:
        raise InputError('tuning for [[plants]] needs controller.kind = "multirate-pid"')
    unset = {**tables, "controller": tables["controller"] | _UNSET}
    blank = node.attach(build_loop(unset, name), unset)
    if blank.require == Require(settling_band_percent=blank.require.settling_band_percent):
        raise InputError("tune needs at least one limit in [require], such as max_amplitude")
    return blank, (read(File, unset).tune or TuneTable()).min_delta


def tunable(tables: Mapping[str, Any], name: str) -> Tunable | None:
    blank, least = _blank(tables, name)
    if not calls_for_the_frontier(blank):
        return None
    given = as_given(build_loop, tables, name)
    if given and not holds_min_delta(blank, given.controller, least):
        given = None
    return Tunable(blank, lambda base: [SendOnDeltaPi(base, blank.controller, least)], given)


def tune(tables: Mapping[str, Any], name: str, progress: Progress) -> Proposals:
    blank, least = _blank(tables, name)
    found = search(blank, as_given(build_loop, tables, name), least, progress)
    # With no winner, one that was refused is offered, so that its failing checks are shown.
    offered = [found.winner] if found.winner else found.refused[:1]
    aim, link = [_aim(found)], {}
    if offered and is_lossy(blank):
        link = link_choice.node_keys(offered[0].loop, tables.get("node") or {})
    if found.winner and found.before_link:
        aim += link_choice.sentences(found.winner, found.before_link)
    aim += _battery(found)
    proposals = Proposals(
        keys=[{key: getattr(trial.loop.controller, key) for key in _UNSET} for trial in offered],
        aim=" ".join(aim),
        shortfall=partial(_shortfall, found),
        draw=partial(tuning_plot.draw, chart=tuning_plot.chart(found, blank)),
        node=link,
    )
    return examined(proposals, found.examination)


def _aim(found: Search) -> str:
    tried = f"Tried {len(found.trials)} controllers against [require]."
    given, winner = found.given, found.winner
    if not (given and winner):
        return tried
    if not found.to_beat:
        return (
            f"{tried} The given one set no standard: it fails verify or tune.min_delta, or misses "
            "a limit on other seeds or plants."
        )
    if (found.before_link or winner) is given:
        return (
            f"{tried} None was found that beats the given one without a larger error or "
            "more packets, so that is kept, with its levels as the firmware holds them."
        )
    new, old = winner.figures, given.figures
    packets = f"{new.packet_rate / old.packet_rate:.0%} of its packets"
    if new.is_loaded:
        return (
            f"{tried} Over the same runs, the best has a mean error of {number(new.mean_error, 3)} "
            f"against the given one's {number(old.mean_error, 3)}, and {packets}."
        )
    return (
        f"{tried} Over the same runs, the best has a settled error of up to "
        f"{number(new.settled_error, 3)} against the given one's {number(old.settled_error, 3)}, "
        f"{new.mean_error / old.mean_error:.0%} of its mean error and {packets}."
    )


def _shortfall(found: Search) -> tuple[str, dict[str, Any]]:
    if not found.trials or not (check := found.trials[0].figures.tightest):
        return "None was found that is stable and fits the firmware. Check the ranges.", {}
    measured = check.measured
    gives = number(measured, 4) if isinstance(measured, int | float) else measured or "never"
    text = f"None was found. The nearest gives {gives} for {check.name}, against {check.expected}."
    drains = check.name == "require.min_battery_days"
    return f"{text} There, {check.reason}." if drains else text, {}


def _battery(found: Search) -> Iterator[str]:
    new, old = (each and each.figures.battery_days for each in (found.winner, found.given))
    if new:
        before = f", against {old:,.0f} with the given loop" if old and old != new else ""
        yield f"From datasheet currents, the battery lasts an estimated {new:,.0f} days{before}."
