"""What a verdict does not say: what was left out, what could not be checked, and where it ran."""

import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

from quietloop.display.render import counted, listed
from quietloop.reports.checks import checks_of
from quietloop.reports.folders import role_of
from quietloop.verification.battery import EARLY_HEARTBEATS
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.loop import Loop
from quietloop.verification.verifier import DEFAULT_TARGETS, Verification

_IDEALISED = "the above, as it runs"
_LANGUAGES = dict(zip(DEFAULT_TARGETS, ("C", "MicroPython"), strict=True))
_EXPLAINED = ("require.*", "built, *", "same bits", "the link", "the node", "stretches judged")
"""Checks that matter so much that, if they were not made, the reason is always given."""
_TOPICS = {
    "*inter-event bound*": "a proof of the least time between events",
    "amplitude bound*": "a proof of the largest swing",
    "error bound*": "a proof of the largest error",
    "period*": "the predicted cycle",
    "amplitude*": "the predicted cycle",
    "settles after faults": "settling after a fault",
    "settles*": "settling as predicted",
    "ticks at a limit*": "saturation",
    "*stable * the gain margin": "a test of the gain margin",
    "* follows the model": "agreement with the linear model",
    "* under *": "the bounds on noise and loads",
    "sigma*": "the band around the sliding surface",
    "reaching condition*": "the reaching condition",
    "time to recover, *": "recovery from some faults",
    "time *": "going safe after some faults",
    "* min_o*": "minimum on and off times",
    "law, *": "part of the control law",
    "law.sends": "when your code sends",
    "start": "predictions of your code's start-up",
}
"""What goes unchecked if a check does not apply, by the first pattern that fits its name."""
_MOST_REASONS = 3


def caveats(loop: Loop, result: Verification) -> Iterator[str]:
    checks = checks_of(loop, result)
    if not any(check.name.startswith("require.") for check in checks):
        yield "You set no limits. Add [require] to say what is good enough."
    for difference in result.differences.get(loop.name, ()):
        yield f"A built node would differ: {difference}."
    yield from _plants_and_runs(loop, result)
    if any(check.name == _IDEALISED for check in checks):
        yield "Predictions cover an idealised loop. The real one was judged by simulation."
    yield from _left_out(checks, loop.name in result.differences, bool(role_of(loop, result)))
    if any(check.name.startswith("require.") and "law written" in check.target for check in checks):
        yield "Some limits were judged on the control law as written, and not on your code."
    if battery := result.battery.get(loop.name):
        yield from (note for note in battery.notes if note != EARLY_HEARTBEATS)


def _plants_and_runs(loop: Loop, result: Verification) -> Iterator[str]:
    if loop.uncertainty:
        plants = {each.plant for each in result.spread.get(loop.name, ())}
        yield f"The runs had {counted(len(plants), 'plant')} within {loop.uncertainty}."
    elif loop.others:
        yield "Only the listed plants were tried. Add [uncertainty] to try others."
    else:
        yield "Only the nominal plant was tried. Add [uncertainty] to try others."
    if result.verdict == "pass" and (rate := result.failure_rate.get(loop.name)):
        yield f"{rate}."


def _left_out(checks: Sequence[Check], differs: bool, is_folder: bool) -> Iterator[str]:
    topics: dict[str, str] = {}  # each with the first reason that is given for it
    keys: dict[str, str] = {}
    explained = []
    for check in checks:
        skipped = check.status == "not-applicable"
        partly = check.status == "pass" and check.name in ("stretches judged", "built, drills")
        if check.name == _IDEALISED or not (skipped or partly) or not check.reason:
            continue
        if partly and check.name == "built, drills":
            which = f"in {check.loop} was" if is_folder else f"built for {check.target} was"
            explained.append(f"The node {which} {check.reason}.")
        elif any(fnmatchcase(check.name, pattern) for pattern in _EXPLAINED):
            if not (differs and check.name == "built, closed loop"):  # which is said already
                explained.append(f"{_subject(check)}: {check.reason}.")
        elif topic := next((t for p, t in _TOPICS.items() if fnmatchcase(check.name, p)), None):
            topics.setdefault(topic, check.reason)
        elif check.name.startswith("law."):
            keys.setdefault(check.name.removeprefix("law."), check.reason)
        else:
            topics.setdefault(f'"{check.title}"', check.reason)
    yield from dict.fromkeys(explained)
    if keys:
        named = listed(list(keys)) if len(keys) <= 3 else f"{len(keys)} parameters"
        topics[f"measuring the firmware's {named}"] = next(iter(keys.values()))
    for topic, reason in list(topics.items())[:_MOST_REASONS]:
        yield f"The verdict leaves out {topic}: {reason}."
    if rest := list(topics)[_MOST_REASONS:]:
        yield f"It also leaves out {'; '.join(rest)}. Add --verbose to see why."


def _subject(check: Check) -> str:
    if check.name.startswith("require."):
        return f"{check.name} was not judged"
    if check.name == "stretches judged":
        return "Settling was not judged" + " everywhere" * (check.status == "pass")
    if check.name.startswith("built, "):
        return "Not checked on built nodes"
    return f"Not run on {check.target}" if check.name == "same bits" else "Left out"


def where_it_ran(loop: Loop, result: Verification) -> Iterator[str]:
    if result.firmware:
        yield from (f"It ran {_without_hash(where)}." for where in result.targets.values())
        return
    here = [language for name, language in _LANGUAGES.items() if name in result.targets]
    others = {name: where for name, where in result.targets.items() if name not in _LANGUAGES}
    no_board = "" if others else ", not on a real board"
    yield f"The firmware ran as {listed(here)} on this computer{no_board}."
    for name, where in others.items():
        yield f"The target {name} is {_without_hash(where)}."
    if loop.name in result.built:
        yield f"From {loop.name}: {result.built[loop.name]}."
    if result.unavailable:
        yield f"Not available here: {listed(list(result.unavailable))}."


def _without_hash(where: str) -> str:
    return re.sub(r"[.,] SHA-256 \w+", "", where)
