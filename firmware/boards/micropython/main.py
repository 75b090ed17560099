"""Runs the node that `quietloop build` configured in node_config.py. Your code goes in hardware.py.

After an error the output is safe, and the watchdog starts the node again. Ctrl-C, which mpremote
sends, makes the output safe and leaves the node stopped until the next reset.
"""

import sys
import time

# This comes before the imports that an old version may fail in. Some nodes do run on one.
if sys.implementation.version < (1, 21):
    print("quietnode: this MicroPython is older than 1.21, which a node needs. Update it")

import node_config

from quietnode import board, pins
from quietnode.watchdog import Watchdog


def import_hardware() -> object:
    """If that fails, the actuator's own pins are all that can be made safe."""
    try:
        import hardware
    except BaseException as error:
        if isinstance(error, ImportError) and "'hardware'" in str(error):
            return None
        if node_config.ACTUATOR_PIN is not None:
            pins.open_outputs(node_config)
        raise
    return hardware


def main(watchdog: Watchdog) -> None:
    try:
        board.run(node_config, import_hardware(), watchdog)
    except Exception as error:
        if not Watchdog.EXISTS:
            raise
        sys.print_exception(error)
        watchdog.start()
        while True:  # here, and not at the prompt, so that Ctrl-C can still release the watchdog
            time.sleep_ms(100)


watchdog = Watchdog()
try:
    main(watchdog)
finally:
    watchdog.release()
