"""How the command behaves as a process: its streams, its signals and its exit status."""

import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TextIO

from quietloop.bindings.errors import FirmwareError, InputError, TargetError, without_keys
from quietloop.files import UnreadPipeIsFine

_STATUSES = {FirmwareError: 1, InputError: 2, TargetError: 3}


def run(command: Callable[[], object]) -> None:
    # The matrices are tiny, and threads only slow them down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.stdout is sys.__stdout__ and sys.stderr is sys.__stderr__:
        sys.stdout, sys.stderr = _forgiving(sys.stdout), _forgiving(sys.stderr)
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, _terminate)
    warnings = logging.StreamHandler(sys.stderr)
    warnings.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.getLogger("quietloop").addHandler(warnings)
    try:
        try:
            command()
        finally:
            logging.getLogger("quietloop").removeHandler(warnings)
            sys.stdout.flush()
    except tuple(_STATUSES) as error:
        _fail(str(error), next(n for kind, n in _STATUSES.items() if isinstance(error, kind)))
    except OSError as error:  # such as a full disk, under standard output or a scratch folder
        with suppress(OSError, ValueError):  # or Python tries to flush it again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        _fail(f"{error.filename or 'cannot write the output'}: {error.strerror or error}", 2)


def _fail(message: str, status: int) -> None:
    print(f"error: {without_keys(message)}", file=sys.stderr)
    sys.exit(status)


def _terminate(number: int, frame: object) -> None:
    """Unwind as Ctrl-C does, so that partial files and child processes are cleared away."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    sys.exit(128 + number)


def _forgiving(stream: TextIO | None) -> TextIO:
    """Takes any text. A reader that leaves early does not change the exit status."""
    if stream is None:  # it was closed before the command started
        return io.StringIO()
    if stream.isatty() and isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="replace")
        return stream
    pipe = io.BufferedWriter(UnreadPipeIsFine(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(pipe, stream.encoding, errors="replace", line_buffering=True)
