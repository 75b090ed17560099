"""What a verified loop will do, in a few lines and in the user's units."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean

from quietloop.display import render
from quietloop.display.render import Part, count, rounded
from quietloop.reports.battery import lifetime
from quietloop.reports.checks import checks_of
from quietloop.reports.limits import limit_checks
from quietloop.verification.faults.outcomes import FaultOutcome
from quietloop.verification.loops.figures import Behaviour, worst_behaviour
from quietloop.verification.loops.loop import Loop
from quietloop.verification.verifier import Verification

_LONGER_UNITS = (("days", 86_400), ("h", 3600), ("min", 60))


def behaviour_table(loop: Loop, result: Verification, with_packets: bool) -> Part:
    """A figure that a limit is about is the one that the limit was judged by."""
    names = [each.name for each in (loop, *loop.others)]
    judged = {
        check.name.removeprefix("require."): check.measured
        for check in limit_checks(checks_of(loop, result))
        if isinstance(check.measured, int | float)
    }
    worst = worst_behaviour([result.behaviour[name] for name in names])
    forms = dict.fromkeys(str(result.forms[name]) for name in names if name in result.forms)
    lives = (result.battery[name].days for name in names if name in result.battery)
    days = judged.get("min_battery_days", min(lives, default=None))
    packets = _packets(loop, names, result, judged.get("max_packets_per_hour"))
    rows = {
        "Your PID": "; ".join(forms),
        "Error": _error(worst, judged.get("max_mean_error", worst.mean_error)),
        "Swing": _swing(worst),
        "Steps": ", ".join(_steps(loop, worst)),
        "Packets": packets if with_packets else "",
        "Actuator": _moves(names, result, judged.get("max_moves_per_day")),
        "Battery": f"about {lifetime(days)}, by estimate" if days else "",
        "Faults": _faults(loop, result.faults.get(loop.name, ())),
    }
    title = "What the loop does" + ", at worst" * bool(loop.varies or loop.others)
    return render.table(title, None, ([f"  {label}", text] for label, text in rows.items() if text))


def time_text(loop: Loop, time: float) -> str:
    """In the file's unit, but for a great many seconds."""
    for unit, seconds in _LONGER_UNITS if loop.time_unit == "s" else ():
        if time >= 3 * seconds:
            return f"{rounded(time / seconds)} {unit}"
    return f"{rounded(time)} {loop.time_unit}"


def _error(worst: Behaviour, mean: float) -> str:
    largest = {"once settled": worst.settled_error, "along the ramps": worst.tracking_error}
    parts = [f"up to {rounded(most)} {when}" for when, most in largest.items() if most is not None]
    return ", ".join([*parts, f"{rounded(mean)} on average over the whole run"])


def _swing(worst: Behaviour) -> str:
    swing = worst.settled_amplitude
    return "" if swing is None else f"{rounded(swing)} peak to peak, once settled"


def _steps(loop: Loop, worst: Behaviour) -> Iterator[str]:
    if worst.overshoot_percent is not None:
        yield f"{rounded(round(worst.overshoot_percent, 1))} % overshoot"
    band = f"within {loop.require.settling_band_percent:g} % of the step"
    if worst.settling_time == math.inf:
        yield f"does not stay {band}"
    elif worst.settling_time is not None:
        yield f"{band} after {time_text(loop, worst.settling_time)}"


def _packets(loop: Loop, names: Sequence[str], result: Verification, judged: float | None) -> str:
    """The mean over the seeds, since a battery adds packets up."""
    name = max(names, key=lambda each: -result.traffic[each].saving_percent)
    first = result.traffic[name]
    sent = fmean(each.packets for each in result.spread.get(name) or [first])
    share = (1 - first.saving_percent / 100) * sent / (first.packets or 1)
    ticks = f"on {rounded(100 * share, 2 if share < 0.1 else 3)} % of the ticks"
    if first.packets_per_hour is None:
        return f"{count(sent)} in a run, {ticks}"
    hourly = first.packets_per_hour * sent / (first.packets or 1)
    return f"{rounded(hourly if judged is None else judged)} an hour, {ticks}"


def _moves(names: Sequence[str], result: Verification, judged: float | None) -> str:
    found = max(
        (result.actuation[name] for name in names),
        key=lambda each: each.moves_per_day or each.moves,
    )
    what = "relay switchings" if found.relay else "moves"
    if found.moves_per_day is None:
        return f"{found.moves:,} {what} in a run"
    daily = f"{rounded(found.moves_per_day if judged is None else judged)} {what} a day"
    return ", ".join([daily, *(f"{side.name} on {100 * side.share:.0f} %" for side in found.sides)])


def _faults(loop: Loop, faults: Sequence[FaultOutcome]) -> str:
    if not faults:
        return ""
    said = f"{len(faults)} injected"
    if times := [each.safe_after for each in faults if each.safe_after is not None]:
        when = f"within {time_text(loop, max(times))}" if max(times) else "at once"
        said += f"; {len(times)} made the output safe {when}"
    if latched := sum(each.latched for each in faults):
        said += f"; {latched} latched"
    return said
