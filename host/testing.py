"""For your own test suite: one assertion, and the Hypothesis strategies that quietloop uses."""

from pathlib import Path

from hypothesis import strategies as st

from quietloop.bindings.rig import Words
from quietloop.display.render import number
from quietloop.jobs import verification
from quietloop.loopfile.reading import LoopOrPath, as_loop, make_loop
from quietloop.reports.checks import expected_text
from quietloop.verification.conformance import strategies
from quietloop.verification.conformance.strategies import counts
from quietloop.verification.loops.loop import Loop
from quietloop.verification.verifier import DEFAULT_TARGETS, Targets, verify

__all__ = ["assert_conforms", "counts", "scripts", "sod_pi_loops"]


def assert_conforms(
    loop: LoopOrPath,
    targets: Targets = DEFAULT_TARGETS,
    seed: int = 0,
    firmware: str | Path | None = None,
) -> None:
    """Assert that a loop passes the checks of `verify`. Built nodes are not run.

    Parameters
    ----------
    loop
        A loop, or the path of a loop file.
    targets
        Where to run the firmware: one target or several, each by name or from `open_target`.
    seed
        Seeds the generated inputs, the noise and the link.
    firmware
        A file that holds your own controller, to judge in place of quietloop's.

    Raises
    ------
    AssertionError
        If a check fails. The message lists each one that did.
    InputError
        If the loop or `firmware` is not usable.
    TargetError
        If a tool or a device that a target needs is missing, or stops answering.
    """
    __tracebackhide__ = True
    if firmware is None:
        result = verify(as_loop(loop), targets=targets, seed=seed)
    else:
        result = verification.verify(as_loop(loop), targets=targets, seed=seed, firmware=firmware)
    failures = [
        f"{c.loop}: {c.name} [{c.target}]: expected {expected_text(c)}, measured "
        f"{number(c.measured)}. {c.reason or ''} (Checked: {c.title}.)"
        for c in result.checks
        if c.status == "fail"
    ]
    if failures:
        raise AssertionError("\n".join(failures))


def scripts(loop: LoopOrPath) -> st.SearchStrategy[Words]:
    """Draw sequences of calls of a loop's firmware.

    Parameters
    ----------
    loop
        A loop, or the path of a loop file.

    Returns
    -------
    SearchStrategy
        Of rows for `target.apply`, after `target.load(loop.firmware.rig)`.

    Raises
    ------
    InputError
        If the loop is not usable.
    """
    return strategies.scripts(as_loop(loop))


@st.composite
def sod_pi_loops(draw: st.DrawFn) -> Loop:
    """Draw send-on-delta PI loops on lags and integrators with dead time. Nearly all are stable.

    Returns
    -------
    SearchStrategy
        Of loops.
    """
    gain = draw(st.floats(0.4, 2.5)) * draw(st.sampled_from([1, -1]))
    lag, delay = draw(st.floats(0.5, 3)), round(draw(st.floats(0, 1.2)), 6)
    dens = [[lag, 0.0], [lag, 1.0], [0.3 * lag, lag + 0.3, 1.0], [lag / 4, lag, 0.0]]
    den = draw(st.sampled_from(dens))
    kp = draw(st.floats(0.15, 0.8)) * lag / gain / (delay + 0.5)
    controller = {
        "kind": "sod-pi",
        "kp": kp,
        "ki": draw(st.floats(0.1, 1.0)) * kp / (lag if den[-1] else 3 * (delay + 0.5)),
        "sampler": draw(st.sampled_from(["process", "control"])),
        "delta": 0.1,
        "offset": draw(st.floats(0.15, 0.85)),
        "tick": (delay + 0.5) * draw(st.sampled_from([0.003, 0.02, 0.1])),
    }
    bits = draw(st.sampled_from([12, 16]))
    signals = {
        "measurement": [-2, 2],
        "output": [-6, 6],
        "measurement_bits": bits,
        "output_bits": bits,
    }
    plant = {"num": [gain], "den": den, "delay": delay}
    return make_loop({"plant": plant, "controller": controller, "signals": signals})
