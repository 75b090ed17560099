"""A process behind a pseudo-terminal, as a board is behind its serial port."""

import os
import subprocess
import tty
from contextlib import contextmanager


@contextmanager
def on_a_port(*command):
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    process = subprocess.Popen(command, stdin=ours, stdout=ours, stderr=subprocess.DEVNULL)
    try:
        yield os.ttyname(theirs)
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)
