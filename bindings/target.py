"""One interface over everything that can run the firmware."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from quietloop.bindings.errors import FirmwareError, InputError
from quietloop.bindings.rig import Firmware, Op, Rig, Words

_REFUSALS = {
    -1: "the configuration is out of range",
    -2: "the saved state is damaged",
    -3: "the saved state has an unknown format",
    -4: "the saved state is from another configuration",
}


class Target(ABC):
    """Runs one node at a time. Close it, or use it in a `with` block."""

    name: str
    where: str
    """What really runs the code, for reports."""
    slow = False
    """Whether it gets only the start of a long run."""
    lacks: frozenset[Op] = frozenset()
    """Operations that are left out of what it is given."""

    def cannot_run(self, rig: Rig) -> str | None:
        """Why not, if it cannot run this family at all."""
        return None

    @abstractmethod
    def load(self, rig: Rig) -> None:
        """Forget everything, and get ready for rows of this family."""

    @abstractmethod
    def apply(self, rows: Words) -> Words:
        """One record for each row."""

    def confirm(self, rows: Words, expected: Words) -> Words:
        """As `apply`, but it may compare checksums, and may stop soon after a difference."""
        return self.apply(rows)

    def close(self) -> None:  # noqa: B027 - most targets hold nothing
        """Release whatever the target holds."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Node:
    """A controller running on a target, driven in counts: a tick at a time or in batches.

    Parameters
    ----------
    target
        From `open_target`. It runs one node at a time.
    firmware
        A loop's `firmware`, which holds its parameters as integers.

    Raises
    ------
    FirmwareError
        If the firmware refuses the configuration.
    """

    def __init__(self, target: Target, firmware: Firmware) -> None:
        self._target = target
        self._rig = firmware.rig
        target.load(self._rig)
        self._send(self._rig.configure(firmware.config))

    def step(self, *inputs: int) -> dict[str, int]:
        """Run one tick.

        Parameters
        ----------
        *inputs
            The family's inputs in counts. For most, the set-point and then the measurement.

        Returns
        -------
        dict
            The outputs by name.

        Raises
        ------
        InputError
            If the number of inputs is wrong, or one is not a 16-bit count.
        """
        return {name: int(column[0]) for name, column in self.run(*inputs).items()}

    def run(self, *inputs: ArrayLike) -> dict[str, Words]:
        """Run one tick for each element of the inputs.

        Parameters
        ----------
        *inputs
            As for `step`, but each may be an array. They broadcast against each other.

        Returns
        -------
        dict
            An array for each output, by name.

        Raises
        ------
        InputError
            If the number of inputs is wrong, or a value is not a 16-bit count.
        """
        names = self._rig.inputs
        if len(inputs) != len(names):
            raise InputError(f"expected {len(names)} inputs: {', '.join(names)}")
        columns = np.broadcast_arrays(*map(_counts, names, inputs))
        records = self._send(self._rig.steps(np.column_stack(columns)))
        return {name: records[:, 1 + i] for i, name in enumerate(self._rig.outputs)}

    def manual(self, output: int) -> None:
        """Hold the output, until `automatic` is called.

        Parameters
        ----------
        output
            In counts.

        Raises
        ------
        InputError
            If it is not a 16-bit count.
        """
        self._send(self._rig.rows((Op.MANUAL, int(_counts("output", output)[0]))))

    def automatic(self) -> None:
        """Hand the output back to the controller."""
        self._send(self._rig.rows((Op.AUTOMATIC,)))

    def sleep(self, ticks: int) -> int:
        """Skip ticks on which nothing is due.

        Parameters
        ----------
        ticks
            The most to skip.

        Returns
        -------
        int
            How many were skipped.

        Raises
        ------
        InputError
            If `ticks` does not fit 16 bits.
        """
        return int(self._send(self._rig.rows((Op.SLEEP, int(_counts("ticks", ticks)[0]))))[0, 0])

    def retune(self, firmware: Firmware) -> None:
        """Take another configuration's gains and limits, without a bump.

        Parameters
        ----------
        firmware
            The `firmware` of another loop of the same family.

        Raises
        ------
        FirmwareError
            If this family cannot be retuned while it runs, or refuses the configuration.
        """
        if self._rig.fixed_words == self._rig.config_words:
            raise FirmwareError(
                f"a {self._rig.name} cannot be retuned while it runs. Start a new one"
            )
        self._send(self._rig.configure(firmware.config, then=Op.RETUNE))

    def save(self) -> bytes:
        """Save the controller's state.

        Returns
        -------
        bytes
            What `restore` takes.
        """
        peeks = ((Op.PEEK, i) for i in range(self._rig.saved_size))
        return bytes(self._send(self._rig.rows((Op.SAVE,), *peeks))[1:, 0].tolist())

    def restore(self, saved: bytes) -> None:
        """Go back to a saved state.

        Parameters
        ----------
        saved
            What `save` returned.

        Raises
        ------
        FirmwareError
            If the bytes have the wrong length, or the firmware refuses them.
        """
        if len(saved) != self._rig.saved_size:
            raise FirmwareError(f"expected {self._rig.saved_size} saved bytes, not {len(saved)}")
        pokes = ((Op.POKE, i, byte) for i, byte in enumerate(saved))
        self._send(self._rig.rows(*pokes, (Op.RESTORE,)))

    def _send(self, rows: Words) -> Words:
        records = self._target.apply(rows)
        status = int(records[:, 0].min(initial=0))
        if status < 0:
            raise FirmwareError(_REFUSALS.get(status, f"the firmware answered {status}"))
        return records


def _counts(name: str, values: ArrayLike) -> Words:
    array = np.atleast_1d(values)
    if array.ndim > 1 or array.dtype.kind not in "iu" or ((array < 0) | (array > 0xFFFF)).any():
        raise InputError(f"{name} must be whole counts from 0 to 65535, in one dimension")
    return array.astype(np.int32)
