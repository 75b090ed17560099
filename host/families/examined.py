"""What a family's search gives `tune` if it has had to examine its winner itself."""

from dataclasses import dataclass

from quietloop.families.family import Proposals
from quietloop.verification.confirming import Examination


@dataclass(frozen=True, kw_only=True)
class Examined(Proposals):
    examination: Examination
    """Of the first of `keys`, which passes `verify`."""


def examined(proposals: Proposals, examination: Examination | None) -> Proposals:
    return Examined(**vars(proposals), examination=examination) if examination else proposals
