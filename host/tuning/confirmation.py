"""What `tune` says of the runs that had no part in its choice."""

from collections.abc import Iterator

from quietloop.display.render import number
from quietloop.verification.confirming import Confirmation, Examination


def sentences(found: Examination) -> Iterator[str]:
    if own := found.confirmation:
        new = f"seeds and plants ({own.plants})" if own.plants else "seeds"
        verdict = "The result is not confirmed" if own.missed else "The result is confirmed"
        yield f"{verdict} on {new} that the search never saw{_figures(own)}"
    if near := found.nearby:
        verdict = "The result does NOT hold" if near.missed else "The result holds"
        yield f"{verdict} on plants near the model ({near.plants}){_figures(near)}"
        if near.missed:
            yield "Loosen [require], or state the plants that matter in [uncertainty]."


def _figures(found: Confirmation) -> str:
    error = found.settled_error  # 0 if a profile has no hold that is long enough
    text = f", where its settled error is up to {number(error, 3)}" if error else ""
    if check := found.missed:
        text += f" and it misses {check.name}"
        if isinstance(check.measured, float) and isinstance(check.expected, float):
            text += f" ({number(check.measured, 4)} against {number(check.expected, 4)})"
    return f"{text}. {found.failure_rate}."
