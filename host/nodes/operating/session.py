"""Questions and answers with one node, over a line that may lose, delay or repeat them."""

import itertools
import math
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TypeVar

from quietloop.bindings import frames
from quietloop.bindings.errors import FirmwareError, InputError, TargetError
from quietloop.bindings.frames import Address, Command, Outcome, Status
from quietloop.bindings.spec.node import ROLES
from quietloop.nodes.operating.built import BuiltNode
from quietloop.nodes.operating.lines import Line, UdpLine

PATIENCE = 10.0
"""Seconds. It is time for a bootloader to give way, and for some twenty tries."""
# The long wait is for a bootloader, which starts the program only once the line is silent.
_WAITS = (0.25, 0.25, 0.25, 0.25, 0.25, 0.25, 1.6)
_PROBE_SECONDS, _DOUBTED_SECONDS = 0.75, 4.0

Answer = TypeVar("Answer")


def ask(
    line: Line,
    question: bytes,
    answers_in: Callable[[bytes], Sequence[Answer]],
    seconds: float,
    baud: int,
) -> Answer | None:
    """Repeat a question until the bytes that come back hold an answer, or the time is up."""
    deadline, heard = time.monotonic() + seconds, b""
    on_the_wire = 10 * (len(question) + frames.LONGEST_FRAME) / baud
    waits = itertools.cycle(_WAITS)
    while time.monotonic() < deadline:
        line.send(question)
        again = min(time.monotonic() + on_the_wire + next(waits), deadline)
        while time.monotonic() < again:
            heard = heard[-frames.LONGEST_FRAME :] + line.receive()
            if found := answers_in(heard):
                return found[0]
    return None


def positive_seconds(option: str, seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"{option} must be a number of seconds above 0")


class Session:
    """Each question has a new nonce, so a late or recorded status is never taken for its answer."""

    def __init__(self, node: BuiltNode, line: Line, patience: float) -> None:
        self.node, self.line, self.patience = node, line, patience

    def status(self, seconds: float) -> Status | None:
        return self._checked(self._request(self.node.address, seconds))

    def first_status(self) -> Status:
        """Or else an error that says as much of the cause as can be found out."""
        node = self.node
        # A key that is not the build's is still tried, as the node may hold an earlier build.
        doubted = node.has_another_key()
        if status := self.status(
            min(self.patience, _DOUBTED_SECONDS) if doubted else self.patience
        ):
            return status
        if doubted:
            raise InputError(
                f"wrong key: the node on {self.line.name} does not answer to it, and {node.folder} "
                "was built with another. Give that one as --key-file"
            )
        raise self.why_silent()

    def obey(self, what: Command, latest: Status) -> Status:
        """The status that acknowledges a command. Obeying twice does no harm, so it is repeated."""
        node, deadline = self.node, time.monotonic() + self.patience
        while True:
            nonce = secrets.randbits(32)
            question = frames.command(node.address, nonce, node.key, latest.challenge, what)
            answer = self._checked(self._answer(question, nonce, deadline - time.monotonic()))
            if answer is None:
                raise TargetError(
                    f"the node on {self.line.name} stopped answering, and may or may not have made "
                    "the change. Give the command again"
                )
            if answer.outcome == Outcome.OBEYED:
                return answer
            if answer.outcome == Outcome.BAD_VALUE and what.ticks:
                raise InputError(
                    "--for: this node's firmware is too old to keep a time, so nothing has been "
                    f"changed. Build {node.folder} again, and flash it"
                )
            if answer.outcome != Outcome.STALE:
                raise refusal(node, answer.outcome)
            latest = answer

    def _request(self, to: Address, seconds: float) -> Status | None:
        nonce = secrets.randbits(32)
        question = frames.request(to, nonce, self.node.key, self.node.profile is not None)
        answer = self._answer(question, nonce, seconds)
        return answer and answer.as_requested()

    def _answer(self, question: bytes, nonce: int, seconds: float) -> Status | None:
        def ours(heard: bytes) -> list[Status]:
            return [each for each in frames.statuses(heard, self.node.key) if each.nonce == nonce]

        return ask(self.line, question, ours, seconds, self.node.manifest.baud)

    def _checked(self, status: Status | None) -> Status | None:
        """Counts mean nothing under another configuration's scales."""
        if status and not self.node.manifest.describes(status.hash):
            raise self._another_configuration(status.hash)
        return status

    def _another_configuration(self, found: str) -> FirmwareError:
        return FirmwareError(
            f"the node on {self.line.name} holds configuration {found}, not the "
            f"{self.node.manifest.hash} of {self.node.folder}. Flash it, or name the folder that "
            "it was flashed from"
        )

    def another_role(self) -> FirmwareError | None:
        """A node is silent to what is meant for another role, so ask as if it had each."""
        node, seconds = self.node, min(_PROBE_SECONDS, self.patience)
        for number, role in enumerate(ROLES):
            to = Address(node.address.id, number)
            if role != node.role and (status := self._request(to, seconds)):
                return FirmwareError(
                    f"the node on {self.line.name} holds configuration {status.hash} and has the "
                    f"{role} role, but {node.folder} is for the {node.role} role. Check the port "
                    "and the folder"
                )
        return None

    def why_silent(self) -> Exception:
        node, name, seconds = self.node, self.line.name, min(_PROBE_SECONDS, self.patience)
        if isinstance(self.line, UdpLine) and node.udp_host is None:
            return TargetError(
                f"nothing answers on {name}, and {node.folder} is not built to listen there. That "
                'takes node.link = "udp" and node.host, and on a combined node also a key'
            )
        if error := self.another_role():
            return error
        found = ask(self.line, frames.QUERY, frames.identities, seconds, node.manifest.baud)
        if found is None and node.sleeps:
            return TargetError(
                f"the node on {name} did not answer in {self.patience:g} s. It sleeps, and listens "
                "only for 10 s after a reset: press its button, and try again"
            )
        if found is None:
            maybe = "another key" if node.key else "a key"
            return TargetError(
                f"the node on {name} did not answer in {self.patience:g} s. Check the port and the "
                f"power. A node that was flashed with {maybe} is silent too"
            )
        if node.key:
            return FirmwareError(f"the node on {name} holds no key. Flash {node.folder} to it")
        if not node.manifest.describes(found):
            return self._another_configuration(found)
        return FirmwareError(
            f"the node on {name} gives no status, as with older firmware. Flash {node.folder} to it"
        )


def refusal(node: BuiltNode, outcome: int) -> InputError:
    other = "actuator" if node.role == "sensor" else "sensor"
    reasons: dict[int, str] = {
        Outcome.UNTRUSTED: "it has no key, and does not trust this wire. Build it with --key-file, "
        "or with node.trusted_wire = true for its own serial port, and flash it",
        Outcome.ELSEWHERE: f"the controller is on the {other}. Give that node's folder and port",
        Outcome.BAD_VALUE: "a value is out of its range",
    }
    return InputError(f"the node refused: {reasons.get(outcome, f'reason {outcome}')}")


@contextmanager
def session_with(node: BuiltNode, port: str | None, patience: float) -> Iterator[Session]:
    positive_seconds("--timeout", patience)
    with closing(node.open_line(port)) as line:
        yield Session(node, line, patience)
