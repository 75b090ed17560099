"""Seeing that a node which has just been flashed has started, and ticks."""

import time
from contextlib import closing

from quietloop.bindings.errors import FirmwareError
from quietloop.bindings.frames import Status
from quietloop.nodes.operating.built import BuiltNode
from quietloop.nodes.operating.lines import ConsoleLine, Line, PortError
from quietloop.nodes.operating.session import Session

START_SECONDS = 20.0
"""For a bootloader, or for a boot.py that joins a network."""
_LONGEST_TICK = 2.0  # of those whose second tick is waited for
_WATCH_SECONDS, _ANSWER_SECONDS, _TRACEBACK_SECONDS = 0.5, 4.0, 4.0
_ADVICE = "Check its power, and any code of your own in the build's folder"


def seen_ticking(node: BuiltNode, port: str) -> Status:
    """Raises FirmwareError for a node that has died, or TargetError for one that never spoke."""
    deadline = time.monotonic() + START_SECONDS
    while True:
        try:
            with closing(node.open_line(port)) as line:
                return _watch(Session(node, line, START_SECONDS))
        except PortError:  # a board with its own USB takes its port away during a reset
            if time.monotonic() > deadline:
                raise
            time.sleep(0.2)


def _watch(session: Session) -> Status:
    line, tick = session.line, session.node.tick_seconds
    deadline = time.monotonic() + START_SECONDS
    while not (first := session.status(min(_ANSWER_SECONDS, START_SECONDS))):
        _refuse_if_dead(line)
        if time.monotonic() > deadline:
            if isinstance(line, ConsoleLine):
                watch_it_start(line)
            raise session.why_silent()
        if error := session.another_role():
            raise error
    # A tick of an hour cannot be waited for. Such a node runs its first tick at once.
    wanted = first.ticks + 1 if tick <= _LONGEST_TICK else 1
    deadline = time.monotonic() + _LONGEST_TICK + _ANSWER_SECONDS
    while True:
        time.sleep(_WATCH_SECONDS)
        later = session.status(_ANSWER_SECONDS)
        _refuse_if_dead(line)
        if later is None or later.ticks < first.ticks:
            what = "restarted" if later else "stopped answering"
            raise FirmwareError(f"the node on {line.name} started, and then {what}. {_ADVICE}")
        if later.ticks >= wanted:
            return later
        if time.monotonic() > deadline:
            raise FirmwareError(f"the node on {line.name} answers, but does not tick. {_ADVICE}")


def watch_it_start(console: ConsoleLine) -> None:
    """A traceback is lost while USB is away. So start main.py again, this time with USB up."""
    console.soft_reset()
    deadline = time.monotonic() + _TRACEBACK_SECONDS
    while time.monotonic() < deadline:
        console.receive()
        _refuse_if_dead(console)


def _refuse_if_dead(line: Line) -> None:
    if isinstance(line, ConsoleLine) and line.crash:
        raise FirmwareError(f"main.py stops on {line.name} with {line.crash}")
