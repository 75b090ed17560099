"""The MicroPython blocks' default arguments and size limits, which the rig never reaches."""

from support import run_micropython

SETUP = """
from quietnode.event_smc import Law
from quietnode.fixed import Gain, Output
from quietnode.multirate_pid import PID
from quietnode.resonance import Resonance
from quietnode.trigger import Trigger
g, o = Gain(65536, 16), Output(1, 100, 50)
"""


def test_by_default_there_is_no_filter_no_tracking_and_no_holdoff():
    code = """
pid, plain = PID([1] * 5, g, g, g, o), PID([1] * 5, g, g, g, o, 0).save()
print(pid.save() == plain)
pid.retune(g, g, g, o)
print(pid.save() == plain)
print(Trigger(o, g, [g], [g]).save() == Trigger(o, g, [g], [g], False, 0).save())
"""
    assert run_micropython(SETUP + code).split() == ["True"] * 3


def test_four_states_or_peaks_are_accepted_and_five_are_not():
    code = """
for n in 4, 5:
    for make in (
        lambda: Trigger(o, g, [g] * n, [g] * n),
        lambda: Law(o, 0, 0, g, [[g] * 4] * n),
        lambda: Resonance(g, g, o, [[g] * 3] * n),
    ):
        try:
            make()
            print("accepted")
        except ValueError:
            print("refused")
"""
    assert run_micropython(SETUP + code).split() == ["accepted"] * 3 + ["refused"] * 3
