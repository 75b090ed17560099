"""What a report says differently of folders that `build` wrote, and of several from one loop."""

from collections.abc import Sequence
from dataclasses import replace

from quietloop.verification.loops.loop import Loop
from quietloop.verification.verifier import Verification


def role_of(loop: Loop, result: Verification) -> str | None:
    """That of its folder's node. None for a loop file."""
    roles: dict[str, str] = vars(result).get("_roles", {})
    return roles.get(loop.name)


def shows_packets(loop: Loop, result: Verification) -> bool:
    """Of a folder, only if its node is one of two."""
    role = role_of(loop, result)
    return role in ("sensor", "actuator") if role else loop.packets_matter


def by_loop(loops: Sequence[Loop], result: Verification) -> list[list[Loop]]:
    """Folders that were built from the same loop go together. A loop file stands alone."""
    groups: list[list[Loop]] = []
    for loop in loops:
        folders = (group for group in groups if role_of(group[0], result) and role_of(loop, result))
        if same := next((group for group in folders if group[0].tables == loop.tables), None):
            same.append(loop)
        else:
            groups.append([loop])
    return groups


def without_repeats(loops: Sequence[Loop], result: Verification) -> Verification:
    """A later folder of the same loop keeps only the checks that are about its own node."""
    firsts = {later.name: first.name for first, *rest in by_loop(loops, result) for later in rest}
    checks = (
        check
        for check in result.checks
        if check.loop not in firsts
        or check.name.startswith("built, ")
        or replace(check, loop=firsts[check.loop]) not in result.checks
    )
    return replace(result, checks=tuple(checks))
